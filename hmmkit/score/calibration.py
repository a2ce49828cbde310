"""Whether a model has the calibration that a search needs, and making it in memory if it has not."""

from collections.abc import Sequence

from hmmkit.errors import warn
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.model.scoring import Scoring
from hmmkit.parallel import Progress, no_progress, ordered_map
from hmmkit.score.scanner import SearchOptions


def setting_for(model: Model, scoring: Scoring) -> Scoring:
    return scoring if isinstance(model, Profile) else scoring.in_global_mode()


def uses_local_statistics(model: Model, scoring: Scoring) -> bool:
    """Whether the model's E-values come from HMMER's STATS lines."""
    return isinstance(model, Profile) and scoring == Scoring()


def is_filtered(model: Model, options: SearchOptions) -> bool:
    """The filters look for local matches, which say nothing about a global score."""
    wanted = options.filters is not None and not options.keep_all
    return wanted and setting_for(model, options.scoring).mode != "global"


def calibrated(
    models: Sequence[Model], options: SearchOptions, threads: int = 1, progress: Progress = no_progress
) -> list[Model]:
    """The models, with copies in place of those that lacked something. Says so once."""
    _warn_of_substitutes(models, options.scoring)
    ready = list(models)
    lacking = {
        number: settings for number, model in enumerate(models) if (settings := _lacks(model, options))
    }
    progress(len(models) - len(lacking))
    if not lacking:
        return ready
    from hmmkit.score.calibrate import CalibrationOptions, calibrate

    def completed(number: int) -> Model:
        model = models[number]
        for scoring in lacking[number]:
            model = calibrate(model, scoring, options.engine, CalibrationOptions(seed=options.seed)).model
        return model

    first = min(lacking)
    others = f" and {len(lacking) - 1} more models" if len(lacking) > 1 else ""
    warn(
        f"calibrating {models[first].name}{others} in memory for {lacking[first][-1].key}; "
        "`hmmkit calibrate` with the same options stores the result"
    )
    for number, model in zip(lacking, ordered_map(completed, lacking, threads), strict=True):
        ready[number] = model
        progress(1)
    return ready


def _lacks(model: Model, options: SearchOptions) -> list[Scoring]:
    local = uses_local_statistics(model, options.scoring)
    scoring, settings = setting_for(model, options.scoring), []
    needs_statistics = local or scoring.sensitive or is_filtered(model, options)
    if isinstance(model, Profile) and model.statistics is None and needs_statistics:
        settings.append(Scoring())
    if not local and scoring.key not in model.fits:
        settings.append(scoring)
    return settings


def _warn_of_substitutes(models: Sequence[Model], scoring: Scoring) -> None:
    general = [model.name for model in models if not isinstance(model, Profile)]
    if general and (scoring.sensitive or scoring.mode in ("glocal", "semilocal")):
        warn(f"{general[0]} is a general model, and those are always scored in global mode")
    untrained = [model.name for model in models if model.training_composition is None]
    if untrained and scoring.null == "train":
        warn(f"{untrained[0]} does not record its training composition; using --null match for such models")
