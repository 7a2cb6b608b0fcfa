"""YAML as people type it, read safely: plain data only, by the 1.2 core schema, within stated limits."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from restorecli.errors import RecipeError
from restorecli.recipe.source import Key, ascii_safe, dotted, shown

LARGEST_RECIPE = 4 * 2**20  # bytes
DEEPEST_NESTING = 32
MOST_VALUES = 200_000  # with aliases expanded
TOO_DEEP = f"nested deeper than the limit of {DEEPEST_NESTING} levels; flatten it"

INTEGER = re.compile(r"[-+]?[0-9]{1,40}")
REAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
WORDS = {"true": True, "false": False, "null": None, "~": None, "": None, ".inf": float("inf")}
WORDS |= {"+.inf": float("inf"), "-.inf": float("-inf"), ".nan": float("nan")}
PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")),
}
# Python spells the bytes of a path that are not UTF-8 as lone surrogates. YAML forbids those, so private-use
# characters take their place while it is parsed.
RAW_BYTE = re.compile("[\udc80-\udcff]")
TO_STAND_INS = {0xDC00 + byte: 0x10FE00 + byte for byte in range(0x80, 0x100)}
FROM_STAND_INS = {stand_in: raw for raw, stand_in in TO_STAND_INS.items()}
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def decoded(data: bytes, name: str) -> str:
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
    try:
        return data.decode(next((encoding for mark, encoding in MARKS if data.startswith(mark)), unmarked))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise RecipeError(f"{name}:{line}: this is not UTF-8 or UTF-16 text; save the recipe as UTF-8") from None


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _scalar(event: yaml.ScalarEvent, has_stand_ins: bool) -> Any:
    text = event.value.translate(FROM_STAND_INS) if has_stand_ins else event.value
    if (event.style and not event.tag) or event.tag in ("!", "tag:yaml.org,2002:str"):
        return text
    if INTEGER.fullmatch(text):
        return int(text)
    return float(text) if REAL.fullmatch(text) else WORDS.get(text.lower(), text)


@dataclass
class Parsed:
    """Builds the value from the parser's events, so that limits bite before memory does."""

    name: str
    events: Iterator[Any]
    has_stand_ins: bool = False
    value: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    spellings: dict[Key, str] = field(default_factory=dict)
    _anchors: dict[str, tuple[Any, int, int]] = field(default_factory=dict)  # value, size, depth
    _count: int = 0
    _deepest: int = 0

    def fault(self, event: Any, message: str) -> RecipeError:
        return RecipeError(f"{self.name}:{_line(event)}: {message}")

    def _grow(self, event: Any, size: int, depth: int) -> None:
        self._count, self._deepest = self._count + size, max(self._deepest, depth)
        if self._count > MOST_VALUES:
            raise self.fault(
                event, f"more than the limit of {MOST_VALUES:,} values, aliases expanded; put arrays in files"
            )
        if depth > DEEPEST_NESTING:
            raise self.fault(event, TOO_DEEP)

    def node(self, event: Any, key: Key) -> Any:
        self.lines.setdefault(key, _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self.fault(event, f"the alias *{event.anchor} has no finished anchor above it; quote a pattern")
            value, size, depth = self._anchors[event.anchor]
            self._grow(event, size, len(key) + depth)
            return value
        if event.tag not in PLAIN_TAGS:
            raise self.fault(event, f"the tag {shown(event.tag)} is not allowed: a recipe is plain data. Remove it")
        count, deepest, self._deepest = self._count, self._deepest, 0
        self._grow(event, 1, len(key))
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event, self.has_stand_ins)
            if isinstance(value, int | float):
                self.spellings[key] = event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.node(item, (*key, index)) for index, item in enumerate(self._until(yaml.SequenceEndEvent))]
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count, self._deepest - len(key)
        self._deepest = max(self._deepest, deepest)
        return value

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event

    def _mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.fault(event, "a key must be a plain word")
            inner = (*key, event.value)
            if event.value in own:
                first = self.lines[inner]
                raise self.fault(event, f"{ascii_safe(dotted(inner))}: duplicate key, first on line {first}; keep one")
            self.lines[inner] = _line(event)
            own[event.value] = self.node(next(self.events), inner)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise RecipeError(f"{self.name}:{self.lines[*key, '<<']}: << merges mappings only")
            own = other | own
        return own


def _hint(line: str) -> str:
    if "\t" in line:
        return "indent with spaces, not tabs"
    if "\xa0" in line:
        return "replace the no-break spaces, which pasted text often has, with plain ones"
    if "\\" in line and '"' in line:
        return "put a path with backslashes in single quotes"
    if "[" in line.partition("{")[2] or "*" in line:
        return "quote an expression or a pattern that holds [ ] or *, and check that brackets are closed"
    return "check the indentation, the space after each colon, and that brackets and quotes are closed"


def parse(text: str, name: str) -> Parsed:
    readable = text.translate(TO_STAND_INS) if RAW_BYTE.search(text) else text
    parsed = Parsed(name, yaml.parse(readable, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), readable != text)
    try:
        for event in parsed.events:
            if isinstance(event, yaml.NodeEvent):
                if parsed.lines and getattr(event, "value", None) != "":
                    raise parsed.fault(event, "a second document starts here; a recipe is one, so remove the ---")
                parsed.value = parsed.value if parsed.lines else parsed.node(event, ())
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        if mark and "nesting depth" in str(error.problem):
            raise RecipeError(f"{name}:{mark.line + 1}: {TOO_DEEP}") from None
        number = mark.line if mark else 0
        line = "".join(text.splitlines()[number : number + 1])
        opened = f" (in what starts on line {context.line + 1})" if (context := error.context_mark) else ""
        raise RecipeError(f"{name}:{number + 1}: not valid YAML: {error.problem}{opened}; {_hint(line)}") from None
    except (yaml.YAMLError, UnicodeError):
        raise RecipeError(f"{name}: holds control characters, so it is not a YAML recipe; check the path") from None
    return parsed


def parse_value(text: str) -> Any:
    """One YAML value, as `--set` reads it."""
    return text if text == "-" else parse(text, shown(text)).value
