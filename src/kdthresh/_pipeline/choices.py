"""From the options as they were given to `Settings`, and back."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from kdthresh import _checks as check
from kdthresh._diagnostics import OPTION_IGNORED, Diagnostic
from kdthresh._flags import flag_name
from kdthresh._options import FLAGS, LabelOptions, Options
from kdthresh._painting import KINDS, OUTSIDE, PORE, SOLID, Painting
from kdthresh._settings import EndPoint, Point, Settings, Steps, Values

AUTO_STEPS = Steps(hardening=True, denoise="auto", partial_volume=True, rings=True)
AUTO = Settings(region="sample", steps=AUTO_STEPS, classes="auto", roles="auto", formula="classes")
"""What `--auto` stands for. Options that are given beside it win."""
SET_BY_RECIPE = (
    *("classes", "thresholds", "placement", "levels", "void", "roles", "formula", "reading"),
    *("interpretation", "match_porosity", "pore_at", "solid_at", "outside_at", "marks"),
    *("shading", "denoise", "rims", "rings"),
)


def settings_from(options: Options, marks: Painting = Painting()) -> Settings:
    """Check the options, and fill in what `auto`, marks and a saturated scan imply."""
    pore, solid, outside = (_points(options, kind) for kind in KINDS)
    has_phases = bool(pore or solid or marks.count(PORE, SOLID))
    needs_outline = options.auto or options.per_sample or outside or marks.count(OUTSIDE)
    needs_outline = needs_outline or options.envelope is not None
    region = _word(options, "region", "sample" if needs_outline else "auto")
    needs_phases = options.auto or has_phases or options.saturated is not None
    defaults = AUTO if needs_phases else Settings()
    void, envelope = _word(options, "void", "dark"), check.checked_envelope(options.envelope)
    if options.saturated is not None and void == "bright":
        raise ValueError("Pores are dark in a dry scan. Give that one first, and leave --void out.")
    settings = Settings(
        region=region,
        margin=check.checked_margin(options.margin, region),
        envelope=envelope if region == "sample" else None,
        slices=_slices(options.slices),
        box=check.checked_box(options.box),
        per_sample=bool(options.per_sample),
        steps=_steps(options),
        void=void,
        points=(*pore, *solid, *(outside if region == "sample" else ())),
        marks=marks,
        placement=_word(options, "placement", "valley"),
        end_points=check.checked_end_points(options.levels),
        formula=_word(options, "formula", defaults.formula),
        interpretation=check.checked_interpretation(
            _given(options.interpretation, options.reading)
        ),
        match_porosity=check.checked_porosity(options.match_porosity),
        **_classes(options, defaults),
    )
    if has_phases and settings.steps and not options.auto and options.denoise is None:
        settings = replace(settings, steps=replace(settings.steps, denoise=None))
    if options.reading not in (None, settings.interpretation):
        raise ValueError("--reading is another name for --interpretation. Give only one.")
    if settings.interpretation and not settings.needs_edges:
        raise ValueError("Interpretations belong to the automatic mode. Add --auto.")
    if settings.classes != "auto":
        settings.roles_for(settings.classes)
    return settings


def label_settings(options: LabelOptions) -> Settings:
    pore, outside = (
        check.checked_values(name, getattr(options, name)) for name in ("pore", "outside")
    )
    slices, box = _slices(options.slices), check.checked_box(options.box)
    return Settings(region="all", slices=slices, box=box, values=Values(pore, outside))


def _given(value: Any, default: Any) -> Any:
    return default if value is None else value


def _word(options: Options, name: str, default: str) -> str:
    """Check an option that takes one of the words that its help lists."""
    words = str(FLAGS[name].metavar).split("|")
    return check.one_of(name, _given(getattr(options, name), default), words)


def _points(options: Options, kind: str) -> tuple[Point, ...]:
    return check.checked_points(kind, _given(getattr(options, f"{kind}_at"), ()))


def _slices(value: Any) -> Any:
    """They are checked once the stack's shape is known."""
    if isinstance(value, slice):
        return value.start, value.stop
    return tuple(value) if isinstance(value, list) else value


def _steps(options: Options) -> Steps | None:
    def is_on(option: str, on: str) -> bool:
        return _word(options, option, on if options.auto else "keep") == on

    steps = Steps(
        hardening=is_on("shading", "correct"),
        denoise=check.checked_smoothing(_given(options.denoise, "auto" if options.auto else None)),
        partial_volume=is_on("rims", "remove"),
        rings=is_on("rings", "remove"),
    )
    return None if steps == Steps() else steps


def _classes(options: Options, defaults: Settings) -> dict[str, Any]:
    """Return the class count, the thresholds and the roles, each of which may imply the count."""
    classes, thresholds = defaults.classes, None
    roles = _given(options.roles, defaults.roles)
    if check.is_auto(roles):
        roles = "auto"
    elif roles is not None:
        roles = check.checked_roles(roles)
        classes = len(roles)
    if options.classes is not None:
        classes = check.checked_classes(options.classes)
    if options.thresholds is not None:
        thresholds = check.checked_thresholds(options.thresholds)
        if options.classes is not None and classes not in ("auto", thresholds.classes):
            raise ValueError(
                f"{thresholds.classes - 1} thresholds make {thresholds.classes} classes, "
                f"not {classes}. Leave the class count out."
            )
        classes = thresholds.classes
    return {"classes": classes, "thresholds": thresholds, "roles": roles}


def beside_recipe(stored: Settings, options: Options) -> Settings:
    """Return a recipe's settings, with the region options that were given beside it."""
    for name in SET_BY_RECIPE:
        value = getattr(options, name)
        if value is not None and (name != "classes" or value != stored.classes):
            raise ValueError(
                "The recipe sets the thresholds, end points and roles, and how the grey values "
                f"are prepared. Leave out {name}."
            )
    region = _word(options, "region", stored.region if options.envelope is None else "sample")
    envelope = check.checked_envelope(_given(options.envelope, stored.envelope))
    margin = _given(options.margin, stored.margin if region == stored.region else None)
    return replace(
        stored,
        region=region,
        margin=check.checked_margin(margin, region),
        envelope=envelope if region == "sample" else None,
        slices=_slices(options.slices) or stored.slices,
        box=check.checked_box(options.box) or stored.box,
        per_sample=bool(options.per_sample),
    )


def ignored_options(options: Options, settings: Settings) -> Iterator[Diagnostic]:
    """Warn of each option that another overrules, or that would do nothing."""
    is_paired, is_given = options.saturated is not None, options.match_porosity is not None
    has_thresholds, has_outside = options.thresholds is not None, bool(_points(options, "outside"))
    rules = [
        ("auto", options.recipe or options.like, "the recipe sets the steps"),
        ("outside_at", has_outside and settings.region != "sample", "--region overrules it"),
        ("envelope", settings.region != "sample", "--region overrules it"),
        ("pore_class", options.pore_mask is None, "no --pore-mask is written"),
        ("placement", has_thresholds, "--thresholds are given"),
        ("classes", has_thresholds and check.is_auto(options.classes), "--thresholds are given"),
        (
            "void",
            (settings.void, settings.void_by_roles) == ("dark", "bright"),
            "the roles make the void bright",
        ),
        ("formula", is_paired, "a saturated scan measures each voxel's porosity"),
        ("formula", is_given and options.formula == "classes", "--match-porosity is linear"),
        ("rings", is_paired and options.rings == "remove", "a pair of scans keeps its rings"),
        ("marks", not settings.marks, "nothing is painted in it"),
        # With a recipe, an empty image takes the place of its edits.
        ("edits", not (settings.edits or options.recipe), "nothing is painted in it"),
    ]
    if settings.steps is None and not is_paired:
        reason = "--roles and --formula linear leave only the plain histogram"
        rules += [(option, True, reason) for option in ("pore_at", "solid_at")]
        rules.append(("marks", settings.marks.count(PORE, SOLID) > 0, reason))
    for option, applies, reason in dict.fromkeys(rules):
        if applies and getattr(options, option) is not getattr(Options, option):
            yield OPTION_IGNORED(flag=flag_name(option), reason=reason, advice="Leave it out.")


def options_for(settings: Settings) -> Options | None:
    """Return the fewest options that give these settings; None if only a recipe can."""
    if settings.marks or settings.edits or settings.drawn:
        return None
    steps = settings.steps or Steps()
    levels = [end.grey if isinstance(end, EndPoint) else end for end in settings.end_points]
    spelled_out: dict[str, Any] = {
        name: getattr(settings, name) for name in FLAGS.keys() & vars(settings).keys()
    }
    spelled_out |= {
        "marks": None,
        "edits": None,
        "thresholds": settings.thresholds and settings.thresholds.greys.tolist(),
        "levels": levels[0] if levels[0] == levels[1] else levels,
        "shading": "correct" if steps.hardening else "keep",
        "denoise": None if steps.denoise is None else steps.denoise or "off",
        "rims": "remove" if steps.partial_volume else "keep",
        "rings": "remove" if steps.rings else "keep",
        **{f"{kind}_at": [p.index for p in settings.points if p.kind == kind] for kind in KINDS},
    }
    is_automatic = settings.formula == "classes" and settings.roles is not None
    candidates = (Options(auto=each, **spelled_out) for each in (is_automatic, False))
    if not (options := next((each for each in candidates if _gives(each, settings)), None)):
        return None
    for name in spelled_out:
        shorter = replace(options, **{name: getattr(Options, name)})
        if _gives(shorter, settings):
            options = shorter
    return options


def _gives(options: Options, settings: Settings) -> bool:
    def comparable(own: Settings) -> tuple[Any, ...]:
        points = tuple(sorted(own.points, key=str))
        if own.steps and own.steps.denoise is None and not own.has_phase_marks:
            own = replace(own, steps=replace(own.steps, denoise=0.0))
        if not own.thresholds:
            return replace(own, points=points), None
        rest = replace(own, points=points, thresholds=None, classes="auto", placement="valley")
        return rest, own.thresholds.greys.tolist()

    with suppress(ValueError):
        return comparable(settings_from(options)) == comparable(settings)
    return False
