"""Print a pip constraint for each lower bound in a pyproject.toml."""

import re
import sys
import tomllib
from typing import Any


def pins(project: dict[str, Any]) -> list[str]:
    """A tool in an extra may go without a bound. What symq itself needs may not."""
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    found = []
    for line in (*project["dependencies"], *extras):
        if bound := re.match(r"([\w.-]+)[^;]*?(?:>=|~=|==)\s*([\w.]+)", line):
            found.append(f"{bound[1]}=={bound[2]}")
        elif line in project["dependencies"]:
            raise SystemExit(f"{line!r} has no lower bound; give it one with >=.")
    return found


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        print(*pins(tomllib.load(file)["project"]), sep="\n")
