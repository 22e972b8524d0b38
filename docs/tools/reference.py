"""Make docs/reference/ from the code: `python -m docs.tools.reference`."""

import inspect
import json
import re
from collections import defaultdict
from pathlib import Path

import typer

import pulserr_validate
from pulserr_validate import testing
from pulserr_validate.claims import Claims, base
from pulserr_validate.cli.app import app
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.metrics.table import METRICS
from pulserr_validate.model.laws import LAWS
from pulserr_validate.recover.warnings import WARNINGS
from pulserr_validate.reporting import registry
from pulserr_validate.suite import keys, schema
from pulserr_validate.suite.boundaries import Boundary
from pulserr_validate.suite.figures import OwnFigure
from pulserr_validate.suite.own_metrics import OwnMetric
from tests.test_public_interface import ATTRIBUTES

FOLDER = Path(__file__).resolve().parents[1] / "reference"
MADE_BY = "<!-- Made by `python -m docs.tools.reference`. Edit the code, not this page. -->"
EFFECT_FLAGS = {f"--{name.replace('_', '-')}" for name in keys.EFFECT_KEYS}

CLAIMS = {name: field.annotation.__args__[0] for name, field in Claims.model_fields.items()}
TABLES = CLAIMS | {
    "boundary": Boundary,
    "metric": OwnMetric,
    "figure": OwnFigure,
    "curves": schema.CurvesTable,
}

#: What only a test of the paper's own claims needs. It stands last on its page.
OF_THE_PAPER = {
    *("fit_window", "fit_centre", "fit_tip", "fit_shape"),
    *("place", "quoted", "table", "convergence", "curve", "false_alarm", "curves"),
    *("grid_max", "harmonic_mean", "chang", "covariance", "peak_width", "peak_fwhm"),
    *("bloomfield", "bloomfield_printed", "bootstrap"),
    *("error_ratio", "error_ratio_fit", "peak_width_ratio"),
    *(
        form.format(folded)
        for form in ("mad_{}", "scatter_ratio_{}", "sigma_{}_law")
        for folded in ("a", "b", "phase", "mid_phase")
    ),
}

#: The other results are parts of these, and only have their attributes named.
WHOLE_RESULTS = {
    "Report",
    "Forecast",
    "RunStatus",
    "Measurement",
    "Prediction",
    "Findings",
    "RunComparison",
}

PROMISE = """\
What this reference lists keeps working in later releases, as do [the keys of `summary.json`](\
../report.md#the-files) and [the cube](../cube.md). All else is private: other modules, the names \
of the results' classes, and the wording of what is printed. A corrected wrong result is no break.

A keyword means the same as [the command's flag](commands.md), unless it is described here, and \
may be an astropy quantity. `help()` gives the whole text, with an example. The version is \
`__version__`."""


def plain(text):
    """Text of the code as one line of Markdown, in which nothing but `code` is markup."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*\[\]])", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]]
    return "`".join(parts)


def sentence(text):
    if not text:
        raise ValueError("something in the reference has no description in the code")
    return plain(text).rstrip(".") + "."


def code(*names):
    return ", ".join(f"`{name}`" for name in names)


def table(heads, rows):
    # A pipe inside `code` can be escaped for a git host or for the site, but not for both.
    lines = [
        f"{names.replace('|', '/')}| {text.replace('|', '&#124;')}"
        for names, text in [heads, *rows]
    ]
    return "\n".join([lines[0], "---|---", *lines[1:]])


def first_sentence(text):
    return re.split(r"(?<=\.) (?=[A-Z`])", sentence(text))[0]


def commands():
    found = typer.main.get_command(app).commands
    found["simulate"].make_context("simulate", ["x.evt"])  # It gains its flags when used.
    return found


def flag_row(parameter):
    if parameter.param_type_name == "argument":
        return code(parameter.metavar), sentence(parameter.help)
    text = sentence(parameter.help) + " Required." * parameter.required
    if not (parameter.is_flag or parameter.required or parameter.default is None):
        text += f" Default: {parameter.default}."
    return code(f"{parameter.opts[0]} {parameter.metavar or ''}".strip()), text


def commands_page():
    yield "# Commands"
    yield plain(inspect.getdoc(app.registered_callback.callback).partition("\n\n")[2])
    first_in = {}
    for name, command in commands().items():
        arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
        yield f"## {name}"
        yield f"{code(' '.join(['pulserr', name, *arguments]))}: {sentence(command.help)}"
        rows, shared = [], defaultdict(list)
        for each in command.params:
            if each.opts[0] in EFFECT_FLAGS:
                continue
            row = flag_row(each)
            if (home := first_in.setdefault(row, name)) == name:
                rows.append(row)
            elif each.param_type_name == "option":
                shared[home].append(each.opts[0])
        if rows:
            yield table(("argument", "meaning"), rows)
        also = [f"As for [{home}](#{home}): {code(*flags)}." for home, flags in shared.items()]
        if name == "simulate":
            also.append("Each [effect's key](suite.md#effects) is a flag, as in `--dead-time`.")
        if also:
            yield " ".join(also)


def key_table(model, names):
    """Those keys of a table in a suite, each with its default and its choices."""
    properties = model.model_json_schema()["properties"]
    rows = []
    for name in names:
        field = model.model_fields[name]
        is_grid = model is schema.CaseTable and name in keys.KEYS
        default = keys.KEYS[name].default if is_grid else field.default
        text = sentence(field.description)
        forms = properties[name].get("anyOf", [properties[name]])
        if choices := [choice for form in forms for choice in form.get("enum", ())]:
            text = f"{text[:-1]}: {code(*choices)}."
        is_needed = field.is_required() and not issubclass(model, schema.Heading)
        if not field.is_required() and default not in (None, "", []):
            default = int(default) if isinstance(default, float) and default % 1 == 0 else default
            name += f"={json.dumps(default)}"
        text = text if name in {"b_over_a", "drift"} else text[0].upper() + text[1:]
        rows.append((f"**{code(name)}**" if is_needed else code(name), text))
    return table(("key", "meaning"), rows)


def summary(thing):
    return sentence(inspect.getdoc(thing).partition("\n\n")[0])


def own_keys(model):
    return [name for name in inspect.get_annotations(model) if name in model.model_fields]


def usual(names):
    return [name for name in names if name not in OF_THE_PAPER]


def of_the_paper(names):
    return [name for name in names if name in OF_THE_PAPER]


def suite_tables(names):
    for name in names:
        kind = TABLES[name]
        heading = code(f"[{name}]" if name == "curves" else f"[[{name}]]")
        yield from (f"### {heading}", summary(kind), key_table(kind, own_keys(kind)))


def method_table(names):
    return table(("method", "what it does"), [(code(n), plain(METHODS[n].summary)) for n in names])


def metric_rows(names):
    """Metrics that differ in one respect share a row."""
    families = defaultdict(list)
    for name in names:
        if (metric := METRICS[name]).warning not in WARNINGS:
            text = re.sub(r"at [12]σ", "at 1σ or 2σ", metric.meaning)
            text = re.sub(r"^(scatter|rms error)(?= over the)", "scatter or rms error", text)
            text = text.replace("median absolute error", "MAD")
            families[with_units(text, metric.units)].append(name)
    return [(code(*names), text) for text, names in families.items()]


def prediction_table(names):
    rows = [(code(name), with_units(LAWS[name].meaning, LAWS[name].units)) for name in names]
    return table(("prediction", "meaning"), rows)


def with_units(text, units):
    return plain(text) + f" ({units})" * (units != "1")


def figures():
    """What a suite can ask for: the general figures with their descriptions, and the paper's."""
    general, paper = {}, []
    for name, figure in sorted(registry._registered().items()):
        if ".paper." in figure.draw.__module__:
            paper.append(name)
        # `calibrate` asks for its own figure, and a suite without claims gets two unasked.
        elif (figure.on_request and name != "calibration") or name in {"coverage", "error-ratio"}:
            general[code(name)] = summary(figure.draw)
    return general, paper


def suite_page():
    yield "# Keys, methods, metrics and figures"
    yield "Defaults follow `=`. Bold keys are required. See also [Writing a suite](../suites.md)."
    yield "## Top-level keys"
    tables = {"grid", "draw", "case", *TABLES}
    top = [name for name in schema.SuiteFile.model_fields if name not in tables]
    collection = key_table(schema.CollectionFile, ["suites"]).splitlines()[-1]
    yield f"{key_table(schema.SuiteFile, top)}\n{collection}"
    yield "## The grid"
    yield (
        "These keys go in `[grid]`, `[draw]` and `[[case]]`. `[draw]` also needs `n`, its number"
        " of cells, and a case may have a `label`."
    )
    search = [*keys.SETTINGS_KEYS, "engine"]
    source = [name for name in keys.KEYS if name not in {*search, *keys.EFFECT_KEYS}]
    groups = {"Source": [*source, "gti"], "Effects": keys.EFFECT_KEYS, "Search": search}
    for title, names in groups.items():
        yield f"### {title}"
        yield key_table(schema.CaseTable, usual(names))
    yield "### Profiles"
    yield summary(schema.ProfileTable)
    yield key_table(schema.ProfileTable, own_keys(schema.ProfileTable))
    yield "## Claims"
    yield "Every claim takes these keys. [Claims and verdicts](../checks.md) has examples."
    yield key_table(base.OfMethod, usual(base.OfMethod.model_fields))
    bounded = [name for name, kind in CLAIMS.items() if issubclass(kind, base.Bounded)]
    yield f"{code(*usual(bounded))} also take bounds:"
    yield key_table(base.Bounded, own_keys(base.Bounded))
    yield from suite_tables(usual(CLAIMS))
    yield "## Other tables"
    yield from suite_tables(usual(name for name in TABLES if name not in CLAIMS))
    yield "## Methods"
    yield "[The laws and the methods](../laws.md) defines W, A and the laws."
    yield method_table(usual(METHODS))
    yield "## Metrics"
    yield "MAD is the median absolute error. Scatter is MAD/0.6745, which is σ for a Gaussian."
    warned = (code("CODE_rate"), "share with that [warning](warnings.md)")
    yield table(("metric", "meaning"), [*metric_rows(usual(METRICS)), warned])
    yield "## Predictions"
    yield "Each cell has these, for [expressions](../suites.md#expressions)."
    yield prediction_table(usual(LAWS))
    general, paper = figures()
    yield from ("## Figures", table(("name in `figures`", "what it adds"), general.items()))

    yield "## For the paper's suites"
    yield "The rest serves `pulserr run paper`, though any suite may use it."
    yield key_table(schema.CaseTable, of_the_paper(search))
    yield method_table(of_the_paper(METHODS))
    yield table(("metric", "meaning"), metric_rows(of_the_paper(METRICS)))
    yield prediction_table(of_the_paper(LAWS))
    yield f"[Its reports](../../reports/README.md) show the figures {code(*paper)}."
    yield (
        f"Of the claims below, {code(*of_the_paper(bounded))} take bounds, and `curve` and"
        " `false_alarm` take no `method`. Any claim may have:"
    )
    yield key_table(base.OfMethod, of_the_paper(base.OfMethod.model_fields))
    yield from suite_tables(of_the_paper(TABLES))


def warnings_page():
    yield "# Warnings"
    yield (
        "A warning of `measure` has a fixed code, and a message that says what to do."
        " A suite can count those marked † by the metric `CODE_rate`, for the methods `auto` and"
        ' `"measure"`. The other built-in methods give no warning there.'
    )
    for title, unreliable in {"Flag the result as unreliable": True, "Only inform": False}.items():
        rows = []
        for name, kind in WARNINGS.items():
            if kind.unreliable == unreliable:
                text = sentence(kind.meaning)
                if kind.allowed_for_by:
                    text += f" No flag with {code(*kind.allowed_for_by)}."
                rows.append((code(name) + "†" * bool(kind.bit), text))
        yield from (f"## {title}", table(("code", "meaning"), rows))


def entries(thing, section):
    """The names, type and text of each entry in one section of a numpydoc docstring."""
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(thing), flags=re.MULTILINE)
    text = dict(zip(parts[::2], parts[1::2], strict=True)).get(section, "")
    for head, body in re.findall(r"^(\S.*)\n((?: +\S.*\n?)+)", text, flags=re.MULTILINE):
        names, _, kind = head.partition(" : ")
        yield names.split(", "), kind, body


def signature(thing):
    described = {name.strip("*") for names, *_ in entries(thing, "Parameters") for name in names}
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(thing).parameters.values()
        if each.name in described
    ]
    return thing.__name__ + str(inspect.Signature(parameters))


def described(thing, known):
    """A function or class, with the parameters that are not among the `known`."""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        rows = [(code(*names), sentence(text)) for names, _, text in entries(thing, "Attributes")]
        yield " ".join([f"{code(thing.__name__)}: {summary(thing)}", *map(": ".join, rows)])
        return
    returns = [f" Returns {plain(', '.join(names))}." for names, *_ in entries(thing, "Returns")]
    yield f"{code(signature(thing))}: {summary(thing)}" + "".join(returns).replace(
        " Returns hypothesis.strategies.SearchStrategy.", ""
    )
    rows = [
        (code(*names), first_sentence(text))
        for names, _, text in entries(thing, "Parameters")
        if not known.issuperset(names)
    ]
    if rows:
        yield table(("argument", "meaning"), rows)
    # A class describes in its text the attributes that are not arguments.
    if inspect.isclass(thing) and (text := inspect.getdoc(thing).split("\n\n")[1])[:4] == "Its ":
        yield first_sentence(text)


def python_page():
    yield from ("# Python", PROMISE)
    flags = {
        name.replace("-", "_"): {
            word.strip("-").replace("-", "_")
            for each in command.params
            for word in (each.name, *each.opts)
        }
        for name, command in commands().items()
    }
    of_run = {"client", "progress"}
    for name in pulserr_validate._HOMES:
        known = flags.get(name, set()) | (set() if name == "run" else of_run)
        thing = getattr(pulserr_validate, name)
        if not (inspect.isclass(thing) and issubclass(thing, Exception)):
            yield f"## {name}"
        elif name == "InputError":
            yield "## Errors"
        yield from described(thing, known)
    yield "## Testing"
    yield "`pulserr_validate.testing` has `check_method`, Hypothesis strategies, and pytest tests."
    for name in testing.__all__:
        if name != "check_method":
            yield from described(getattr(testing, name), {"method", "suite", *flags["predict"]})
    yield "## Results"
    yield (
        "`Events`, `Search` and `Case` have their arguments as attributes, and a `Case` has"
        " `events()` and `search()`. An effect's `source` has `a`, `b`, `f0` and `gti`."
    )
    parts = {each.__name__: each for each in ATTRIBUTES if each.__name__ not in WHOLE_RESULTS}
    for result in (each for each in ATTRIBUTES if each.__name__ in WHOLE_RESULTS):
        rows = []
        for names, kind, text in entries(result, "Attributes"):
            text = first_sentence(text)
            for part in parts.keys() & set(kind.split()):
                inner = [name for each, *_ in entries(parts[part], "Attributes") for name in each]
                text += f" {'Each' if ' of ' in kind else 'It'} has {code(*inner)}."
            rows.append((code(*names), text))
        methods = [f"{name}()" for name in ("to_dict", "plot") if hasattr(result, name)]
        yield f"### {result.__name__}"
        if methods:
            rows.append(
                (code(*methods), "For JSON, and as a figure." if methods[1:] else "For JSON.")
            )
        yield table(("attribute", "meaning"), rows)


def pages():
    """The text of each page, by its path."""
    makers = {
        "commands": commands_page,
        "suite": suite_page,
        "warnings": warnings_page,
        "python": python_page,
    }
    return {
        FOLDER / f"{name}.md": "\n\n".join([*make(), MADE_BY]) + "\n"
        for name, make in makers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
