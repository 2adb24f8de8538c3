"""Write docs/api.md from the docstrings: `python docs/build_api.py`."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import noisymoran

FIRST = ["CorrectedMoran", "CorrectedGeary", "SampledMoran", "SamplingPlan", "LatentMoran"]
INTRODUCTION = """# API reference

Everything here is imported from `noisymoran`. This page is built from the docstrings by
`python docs/build_api.py`, and its examples run with the tests. All of it is
[public](development.md#what-is-public), and keeps working in later releases.
"""


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def markdown(docstring):
    text, *sections = re.split(r"\n\n(\w+)\n-{4,}\n", docstring.replace("``", "`"))
    parts = [text]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
            continue
        parts.append(f"**{title}**")
        items = []
        for entry in re.split(r"\n(?=\S)", body):
            heading, _, description = entry.partition("\n")
            names, _, kind = heading.partition(" : ")
            words = " ".join(description.split())
            items.append(f"- `{names}`" + f" ({kind})" * bool(kind) + f": {words}" * bool(words))
        parts.append("\n".join(items))
    return "\n\n".join(parts)


def describe(name, seen):
    thing = getattr(noisymoran, name)
    yield f"## {name}"
    if name != "SamplingPlan" and not name.endswith(("Error", "Warning")):
        yield f"`{name}{signature(thing)}`"
    yield markdown(inspect.getdoc(thing))
    if not inspect.isclass(thing) or issubclass(thing, BaseException):
        return
    shared = []
    for member, value in inspect.getmembers(thing):
        is_property = isinstance(value, property | cached_property)
        if member.startswith("_") or not (is_property or callable(value)) or not value.__doc__:
            continue
        if (member, value.__doc__) in seen:
            shared.append(f"`{member}`")
            continue
        seen.add((member, value.__doc__))
        yield f"### {name}.{member}"
        if not is_property:
            yield f"`{member}{signature(value)}`"
        yield markdown(inspect.getdoc(value))
    if shared:
        yield f"`{name}` also has {', '.join(shared)}, as described above."


def build():
    names, seen = FIRST + sorted(set(noisymoran.__all__) - set(FIRST), key=str.swapcase), set()
    return "\n".join(
        [INTRODUCTION, *(f"{part}\n" for name in names for part in describe(name, seen))]
    )


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(build(), encoding="utf-8")
