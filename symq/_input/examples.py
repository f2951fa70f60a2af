"""The example model files, in an install or in a checkout."""

from pathlib import Path

from symq._errors import unknown

_PREFIX = "example:"


def examples() -> dict[str, Path]:
    package = Path(__file__).resolve().parent.parent
    installed = package / "_examples"
    folder = installed if installed.is_dir() else package.parent / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def example(name: str) -> Path:
    files, name = examples(), name.removeprefix(_PREFIX).removesuffix(".toml")
    if name not in files:
        raise unknown("example", name, files)
    return files[name]


def locate(text: str) -> Path:
    return example(text) if text.startswith(_PREFIX) else Path(text)
