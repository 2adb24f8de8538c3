"""SampledMoran's work: choosing sites, looking them up, and judging the estimate."""
