"""The pages that MkDocs makes as it builds: the README as the first, and the references from the code."""

import argparse
import dataclasses
import inspect
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import gpu_hirsh
from gpu_hirsh.cli.parser import build_parser

_README = Path(__file__).parents[1] / "README.md"
_ARGUMENTS = re.compile(r"(?m)^(\w+(?:,\s+\w+)*): ")  # as a docstring names those that it goes on to describe


def _first_page() -> str:
    text = _README.read_text(encoding="utf-8").replace("](docs/", "](")
    return re.sub(r"\[([^]]*)\]\((?:LICENSE|CITATION\.cff|examples/[^)]*)\)", r"\1", text)


def _described(member: Any) -> str:
    """Return a docstring as Markdown, with its arguments as a list."""
    paragraphs = (inspect.getdoc(member) or "").split("\n\n")
    return "\n\n".join(_ARGUMENTS.sub(lambda match: f"- `{' '.join(match[1].split())}`: ", each) for each in paragraphs)


def _call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def _members(kind: type) -> Iterator[str]:
    if dataclasses.is_dataclass(kind):
        fields = [f"`{each.name}`" for each in dataclasses.fields(kind) if not each.name.startswith("_")]
        yield f"Fields: {', '.join(fields)}."
    for name, member in inspect.getmembers(kind):
        if not name.startswith("_") and isinstance(member, property):
            yield f"**`{name}`** {_described(member)}"
        elif not name.startswith("_") and inspect.isfunction(member):
            yield f"**`{_call(name, member)}`** {_described(member)}"


def _python_page() -> Iterator[str]:
    yield "# The Python interface"
    yield "All of these are imported from `gpu_hirsh`. [Keywords and fields](interface.md) has their values and units."
    public = {name: getattr(gpu_hirsh, name) for name in gpu_hirsh.__all__}
    classes = {name: each for name, each in public.items() if inspect.isclass(each)}
    yield "## Functions"
    for name, function in public.items():
        if inspect.isfunction(function):
            yield from (f"### {name}", f"`{_call(name, function)}`", _described(function))
    for heading, are_errors in (("## What they return", False), ("## Errors and warnings", True)):
        yield heading
        for name, kind in classes.items():
            if issubclass(kind, Exception) == are_errors:
                yield from (f"### {name}", _described(kind), *_members(kind))


def _command_page() -> Iterator[str]:
    os.environ["COLUMNS"] = "100"  # to which argparse wraps
    parser = build_parser()
    (commands,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    yield from ("# The command", f"```text\n{parser.format_help()}```")
    for command in dict.fromkeys(commands.choices.values()):
        yield from (f"## {command.prog.split()[-1]}", f"```text\n{command.format_help()}```")


def on_files(files: Files, config: Any) -> Files:
    pages = {"index.md": _first_page(), "python.md": "\n\n".join(_python_page())}
    pages["command.md"] = "\n\n".join(_command_page())
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files
