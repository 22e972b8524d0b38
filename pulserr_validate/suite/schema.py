"""What a suite's file may hold. `python -m pulserr_validate.suite.schema` prints it for editors."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Self, Union

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    StrictStr,
    Tag,
    create_model,
    model_validator,
)
from pydantic.json_schema import GenerateJsonSchema, SkipJsonSchema

from pulserr_validate._util.fields import Number, Plain, Positive, whole, whole_or_auto
from pulserr_validate.claims import Claims
from pulserr_validate.errors import located
from pulserr_validate.experiment import stages
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.model.profiles import MAX_FOURIER_TERMS, PROFILES
from pulserr_validate.plugins.methods import DEFAULT_TIMEOUT, MAX_TIMEOUT
from pulserr_validate.suite.boundaries import Boundary
from pulserr_validate.suite.figures import OwnFigure
from pulserr_validate.suite.keys import KEYS, NOTES, Engine, Key
from pulserr_validate.suite.own_metrics import OwnMetric

MAX_CELLS = 200_000
MAX_REALISATIONS = 10**9
MAX_CURVE_POINTS = 100_000
MAX_FIGURES = 30

_FOLDER_NAME = r"\w([\w .+=,()-]{0,78}[\w+=)-])?"
_DEVICES = r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?"


def _folder_name(name: str) -> str:
    if not re.fullmatch(_FOLDER_NAME, name) or re.fullmatch(_DEVICES, name):
        raise ValueError(
            f"{name!r} cannot name the run's folder: use up to 80 letters, digits, - and _"
        )
    return name


def _printable(label: str) -> str:
    if not label.strip() or not label.isprintable():
        raise ValueError(f"must be one line of text, not {label!r}")
    return label


def _either(pick: Callable[[Any], str], **forms: Any) -> Any:
    """A union that picks its form from the value's shape, so that an error is about that form."""
    tagged = tuple(Annotated[form, Tag(f"<{name}>")] for name, form in forms.items())
    return Annotated[Union[tagged], Discriminator(lambda value: f"<{pick(value)}>")]  # noqa: UP007


def _shape(value: Any) -> str:
    if isinstance(value, list):
        return "many"
    return "table" if isinstance(value, dict | BaseModel) else "one"


def _list_or_one(value: Any) -> str:
    return "many" if isinstance(value, list) else "one"


def _some(item: Any, most: int = MAX_CELLS) -> Any:
    return Annotated[list[item], Field(min_length=1, max_length=most)]


def _code_or_name(value: Any) -> Any:
    if not (isinstance(value, str) or callable(value)):
        raise ValueError(f"must be a name in quotes, not {value!r}")
    return value if callable(value) else _printable(value)


Name = Annotated[StrictStr, AfterValidator(_folder_name)]
Line = Annotated[StrictStr, AfterValidator(_printable)]
Label = Annotated[StrictStr, Field(max_length=200), AfterValidator(_printable)]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Count: Any = whole(1, MAX_CELLS)
Seed: Any = whole()
Realisations: Any = whole_or_auto(MAX_REALISATIONS)
Floor: Any = whole(stages.FIRST_STAGE, stages.LARGEST_CAP)
Cap: Any = whole(1, stages.LARGEST_CAP)
Points: Any = whole(2, MAX_CURVE_POINTS)
FourierTerms: Any = _some(_either(_list_or_one, one=Number, many=Pair), MAX_FOURIER_TERMS)
Code = Annotated[StrictStr | SkipJsonSchema[Any], AfterValidator(_code_or_name)]


class TomlTable(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Ends(TomlTable):
    """Two ends, evenly filled in the value (lin) or in its logarithm (log)."""

    lin: Pair | None = None
    log: Pair | None = None

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if (self.lin is None) == (self.log is None):
            raise ValueError("a range needs either lin = [low, high] or log = [low, high]")
        if self.log and min(self.log) <= 0:
            raise ValueError(f"both ends of a log range must be positive, not {self.log}")
        return self


class Range(Ends):
    """n values from one end to the other, evenly spaced in the value (lin) or its logarithm."""

    n: Count


class ProfileTable(TomlTable):
    """A profile by name, by its Fourier terms, or from a file."""

    name: Code | None = Field(default=None, description="A built-in profile, or file.py:function")
    width: Positive | None = Field(default=None, description="A built-in pulse's, in cycles")
    fourier: FourierTerms | None = Field(
        default=None, description="Each harmonic's amplitude, or [amplitude, phase]"
    )
    table: Line | None = Field(default=None, description="A text file, relative to the suite")
    column: Line | None = Field(default=None, description="The table's column of values")
    normalise: StrictBool = Field(default=True, description="Scale the table to run from 0 to 1")
    label: Label | None = Field(default=None, description="Its name in the cube")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(kind is not None for kind in (self.name, self.fourier, self.table)) != 1:
            raise ValueError("a profile needs exactly one of name, fourier and table")
        if self.table is None and self.model_fields_set & {"column", "normalise"}:
            raise ValueError("column and normalise go only with table")
        if self.width is not None and not (isinstance(self.name, str) and self.name in PROFILES):
            raise ValueError("width goes only with the name of a built-in profile")
        return self


def _value(key: Key) -> Any:
    return key.annotation or _either(
        lambda value: "table" if _shape(value) == "table" else "one",
        one=Annotated[Code, Field(examples=list(PROFILES))],
        table=ProfileTable,
    )


def _values(key: Key, span: type[Ends]) -> Any:
    if key.kind in (int, float):
        return _either(_shape, one=_value(key), many=_some(_value(key)), table=span)
    return _either(_list_or_one, one=_value(key), many=_some(_value(key)))


def _fields(keys: Mapping[str, Key], form: Callable[[Key], Any]) -> dict[str, Any]:
    return {
        name: (form(key) | None, Field(default=None, description=_described(name, key)))
        for name, key in keys.items()
    }


def _table_of_keys(name: str, summary: str, **more: Any) -> Any:
    keys = _fields(KEYS, _FORMS[name])
    return create_model(name, __base__=TomlTable, __doc__=summary, **keys, **more)


def _described(name: str, key: Key) -> str:
    text = key.meaning if key.units in ("", "1") else f"{key.meaning} ({key.units})"
    return f"{text}; {NOTES[name]}" if name in NOTES else text


#: What each table takes for a key.
_FORMS: dict[str, Callable[[Key], Any]] = {
    "Grid": lambda key: _values(key, Range),
    "Draw": lambda key: _values(key, Ends),
    "Case": _value,
}
_GTI = (
    list[Pair] | None,
    Field(default=None, description="Fixed good time intervals, [start, stop] in s"),
)

GridTable: Any = _table_of_keys(
    "Grid",
    "One value is a scalar coordinate; a list or a range is a dimension.",
    gti=_GTI,
)
DrawTable: Any = _table_of_keys(
    "Draw",
    "n cells drawn at random from ranges and lists, along the dimension `draw`.",
    n=(Count, Field(description="The number of cells")),
)
CaseTable: Any = _table_of_keys(
    "Case",
    "One cell of the dimension `case`.",
    gti=_GTI,
    label=(Label | None, Field(default=None, description="Its name in the cube")),
)


class MethodTable(TomlTable):
    """A method with a label, or with values for its own parameters."""

    name: Code = Field(description="A built-in name, file.py:function or module:function")
    label: Label | None = Field(default=None, description="Its name in claims and results")
    parameters: dict[str, Plain] = Field(default={}, description="Their values, in every cell")


MethodEntry: Any = _either(
    lambda value: "table" if _shape(value) == "table" else "one", one=Code, table=MethodTable
)


class CurvesTable(TomlTable):
    """Store Z_n² at fixed frequencies."""

    low: Number = Field(description="The lowest frequency")
    high: Number = Field(description="The highest frequency")
    points: Points = Field(description="The number of frequencies")
    relative: StrictBool = Field(True, description="Count in 1/T from f0, not in Hz")
    moments_only: StrictBool = Field(False, description="Keep only the mean and the SD")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low must be less than high, not {self.low:g} and {self.high:g}")
        return self


class Heading(TomlTable):
    name: Name = Field(description="Names the run's folder; by default, the file's name")
    title: StrictStr = Field("", description="The report's heading")
    description: StrictStr = Field("", description="The text under that heading")


class CollectionFile(Heading):
    """Several suites that run together."""

    suites: Annotated[list[Line], Field(min_length=1, max_length=200)] = Field(
        description="Makes the file a collection of these suites: bundled names, or paths"
    )


class SuiteFile(Claims, Heading):
    """A Monte Carlo, and the claims that it judges."""

    model_config = ConfigDict(extra="forbid")

    seed: Seed = Field(1, description="Decides the photons, the random gaps and the draws")
    realisations: Realisations = Field(
        500, description='For each cell, or "auto": until every claim is decided in every cell'
    )
    min_realisations: Floor = Field(
        stages.FIRST_STAGE, description='The least that "auto" gives a cell, if the most allows'
    )
    max_realisations: Cap = Field(
        stages.DEFAULT_CAP, description='The most that "auto" gives a cell, or a boundary a point'
    )
    engine: Engine = Field("auto", description="What draws the photons")
    methods: Annotated[list[MethodEntry], Field(min_length=1, max_length=100)] = Field(
        ["aw", "sandwich"],
        description="Names, file.py:function, module:function or { name, label, parameters }",
    )
    effects: Annotated[list[Code], Field(max_length=100)] | None = Field(
        None, description="Your own, as file.py:function; they act in order on the photons"
    )
    timeout: Annotated[Positive, Field(le=MAX_TIMEOUT)] = Field(
        DEFAULT_TIMEOUT, description="Seconds that your own method or effect may take in one call"
    )
    keep: StrictStr | None = Field(
        default=None, description="Run only the cells that meet this condition"
    )
    figures: list[StrictStr] = Field([], description="Figures to add to the report, by name")
    grid: GridTable = Field(default_factory=GridTable)
    draw: DrawTable | None = None
    case: list[CaseTable] = []
    curves: CurvesTable | None = None
    metric: list[OwnMetric] | None = None
    boundary: list[Boundary] | None = None
    figure: Annotated[list[OwnFigure], Field(max_length=MAX_FIGURES)] | None = None

    def check_selections(self, cells: Mapping[str, Any], methods: Sequence[str]) -> None:
        """Also refuse a figure that could not be drawn."""
        super().check_selections(cells, methods)
        metrics = [*(each.name for each in self.metric or ()), *METRICS]
        for position, figure in enumerate(self.figure or (), start=1):
            with located(f"figure[{position}]"):
                figure.check(cells, methods, metrics, {fit.name: fit for fit in self.fit})


def suite_file_with(keys: Mapping[str, Key]) -> type[SuiteFile]:
    """The model of a suite whose tables take those keys too."""
    if not keys:
        return SuiteFile
    grid, draw, case = (
        create_model(table.__name__, __base__=table, **_fields(keys, _FORMS[table.__name__]))
        for table in (GridTable, DrawTable, CaseTable)
    )
    tables: dict[str, Any] = {
        "grid": (grid, Field(default_factory=grid)),
        "draw": (draw | None, None),
        "case": (list[case], []),  # type: ignore[valid-type]
    }
    return create_model("SuiteFile", __base__=SuiteFile, **tables)


class _ForToml(GenerateJsonSchema):
    """Writes the schema without nulls, which TOML lacks, and titles, which only repeat keys."""

    def nullable_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Any:
        written = super().default_schema(schema)
        return {key: value for key, value in written.items() if value is not None}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> str:
    """The text of suite.schema.json, which serves suites and collections alike."""
    schema = SuiteFile.model_json_schema(schema_generator=_ForToml)
    collection = CollectionFile.model_json_schema(schema_generator=_ForToml)
    schema["properties"]["suites"] = collection["properties"]["suites"]
    del schema["required"]
    # Where a suite names code of its own, an editor cannot know which keys that adds.
    known = {}
    for name in _FORMS:
        del schema["$defs"][name]["additionalProperties"]
        known[name.lower()] = {"propertyNames": {"enum": [*schema["$defs"][name]["properties"]]}}
    schema["if"] = {"properties": {"effects": False, "methods": {"items": {"enum": [*METHODS]}}}}
    schema["then"] = {"properties": known | {"case": {"items": known["case"]}}}
    schema |= {"$schema": _ForToml.schema_dialect, "title": "A pulserr suite"}
    return json.dumps(schema, indent=1, sort_keys=True, ensure_ascii=False)


if __name__ == "__main__":
    print(json_schema())
