"""Draws saved error rates, chirp sets, a pair's cross-ambiguity, or a channel."""

import argparse
from pathlib import Path

from ..channel.air_ground import CHANNEL_NAMES, ChannelRealisation, channel_model
from ..errors import InputError
from ..plots import figures
from ..plots.channel_plot import channel_figure, survey
from ..plots.chirp_plot import ambiguity_figure, set_figure
from ..plots.curves import curves_figure
from ..plots.quantities import QUANTITIES
from ..sim import Results
from ..text_files import MAX_WRITTEN_BYTES, naming, parse_json, read_text
from ..waveform import ChirpSet, designed
from .channel_flags import add_channel_flags, channel_settings
from .display import note
from .values import list_of, number, whole_number

#: The flags that only some subjects take, as argparse names them.
_CURVE_FLAGS = ("x", "y", "colour", "marker", "panel")
_SET_FLAGS = ("num_users", "order", "direction")
_PAIR_FLAGS = ("pair", "max_delay", "max_doppler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="results, or sets from design")
    add("--output", type=Path, metavar="FILE", help=".png (default), .svg or .pdf")
    add("--title", help="in place of the settings; '' for none")
    add("--size", type=_size, metavar="WxH", help="in inches, such as 3.5x2.8")

    add = parser.add_argument_group("results", "Several files are drawn together.").add_argument
    add("--x", metavar="SETTING", help="such as ebn0, sigma or active")
    add("--y", choices=QUANTITIES)
    add("--colour", "--color", metavar="SETTING", help="a colour for each of its values")
    add("--marker", metavar="SETTING", help="a marker for each of its values")
    add("--panel", metavar="SETTING", help="a panel for each of its values, on shared axes")

    add = parser.add_argument_group("chirp sets").add_argument
    add("--family", metavar="LIST", help="draws these in time and frequency")
    add("--users", dest="num_users", type=whole_number, metavar="N", help="default: 10")
    add("--order", type=whole_number, metavar="M", help="default: 2")
    add("--direction", choices=("up", "down"))
    add("--pair", type=list_of(whole_number), metavar="M,K", help="draws their cross-ambiguity")
    add("--max-delay", type=number, metavar="SYMBOLS", help="of the cross-ambiguity")
    add("--max-doppler", type=number, metavar="F", help="of the cross-ambiguity, in symbol rates")

    add = parser.add_argument_group("channel").add_argument
    add("--channel", help=f"draws this channel: {', '.join(CHANNEL_NAMES)}, or a file")
    add("--duration", type=number, default=60, metavar="S", help="of the channel's flight")
    add("--seed", type=whole_number, default=0, help="of the channel")
    add_channel_flags(parser, "Changes to the model.")


def run(arguments: argparse.Namespace) -> int:
    subject = _subject(arguments)
    draw, default_name, own_flags = _SUBJECTS[subject]
    for name in {flag for _, _, flags in _SUBJECTS.values() for flag in flags} - set(own_flags):
        if getattr(arguments, name) is not None:
            flag = name.removeprefix("num_").replace("_", "-")
            raise InputError(f"--{flag} does not apply to a plot of {subject}")
    if arguments.output is None:
        beside_input = arguments.files and not arguments.pair
        arguments.output = (arguments.files[0] if beside_input else Path(default_name)).with_suffix(
            ".png"
        )
    figures.check_plot_path(arguments.output)
    figure = draw(arguments)
    if arguments.size:
        figure.set_size_inches(arguments.size)
    figures.save(figure, arguments.output)
    note(f"the plot is in {arguments.output}")
    return 0


def _size(text: str) -> tuple[float, float]:
    try:
        return figures.check_size(
            [number(part) for part in text.lower().replace(",", "x").split("x")]
        )
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _subject(arguments: argparse.Namespace) -> str:
    kinds = {_kind(path) for path in arguments.files}
    if arguments.channel is not None:
        kinds.add("a channel")
    if arguments.family is not None or (arguments.pair and not kinds):
        kinds.add("chirp sets")
    if not kinds:
        raise InputError("give a FILE, --family or --channel to draw")
    if len(kinds) > 1:
        raise InputError(f"{' and '.join(sorted(kinds))} cannot share a plot; give one of them")
    return "a pair" if kinds == {"chirp sets"} and arguments.pair else kinds.pop()


def _kind(path: Path) -> str:
    if path.suffix.lower() == ".json":
        with naming(path):
            document = parse_json(read_text(path, MAX_WRITTEN_BYTES))
        if isinstance(document, dict) and document.get("format") == designed.FORMAT:
            return "chirp sets"
    return "results"


def _draw_results(arguments: argparse.Namespace) -> figures.NotebookFigure:
    records = [record for path in arguments.files for record in Results.load(path).records()]
    if unfinished := sum(not record["stopped_by"] for record in records):
        note(f"warning: {unfinished} of {len(records)} points are unfinished")
    layout = {name: getattr(arguments, name) for name in _CURVE_FLAGS}
    return curves_figure(records, arguments.title, size=arguments.size, **layout)


def _sets(arguments: argparse.Namespace) -> list[ChirpSet]:
    named = [] if arguments.family is None else list_of(str)(arguments.family)
    given = {name: value for name in _SET_FLAGS if (value := getattr(arguments, name)) is not None}
    families = [*arguments.files, *named]
    return [ChirpSet(family, **given) for family in families] or [ChirpSet(**given)]


def _draw_sets(arguments: argparse.Namespace) -> figures.NotebookFigure:
    return set_figure(_sets(arguments), arguments.title)


def _draw_pair(arguments: argparse.Namespace) -> figures.NotebookFigure:
    spans = arguments.max_delay, arguments.max_doppler
    return ambiguity_figure(_sets(arguments), arguments.pair, *spans, arguments.title)


def _draw_channel(arguments: argparse.Namespace) -> figures.NotebookFigure:
    model = channel_model(arguments.channel, **channel_settings(arguments))
    realisation = ChannelRealisation(model, arguments.seed)
    duration_s = arguments.duration
    spreads_ns = survey(realisation, duration_s)
    print(
        f"{arguments.output}: RMS delay spread over {duration_s:g} s has a mean of "
        f"{spreads_ns.mean():.1f} ns and a maximum of {spreads_ns.max():.1f} ns"
    )
    return channel_figure(realisation, spreads_ns, arguments.title)


#: For each subject: what draws it, the plot's name if no file gives one, and its own flags.
_SUBJECTS = {
    "results": (_draw_results, "", _CURVE_FLAGS),
    "chirp sets": (_draw_sets, "chirps", _SET_FLAGS),
    "a pair": (_draw_pair, "ambiguity", _SET_FLAGS + _PAIR_FLAGS),
    "a channel": (_draw_channel, "channel", ()),
}
