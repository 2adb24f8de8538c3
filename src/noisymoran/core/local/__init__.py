"""A statistic and a test for each site."""
