"""Bringing a job's dataset up to date."""

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from mortdb.actuarial.recipes.recipe import Recipe
from mortdb.errors import InputError
from mortdb.services.data.datasets import newest_dataset
from mortdb.services.jobs.job_options import OFFICES, JobOptions
from mortdb.services.session import Session

# What a file's name says that it holds. The first match wins, since a mean population is exposure.
_NAMES = {
    "exposure": r"expos|expon|ekspon|risktid|mean.?pop|medelfolk|middelfolk",
    "population": r"population|folkm|befolk|folketal",
    "deaths": r"death|d(ö|ø|o|oe)d[aes]",
}
# What editors, downloads and Windows leave in a folder.
_LITTER = re.compile(r"(?i)^[.~]|^(desktop\.ini|thumbs\.db)$|\.(tmp|part|partial|crdownload|filepart)$")


def refreshed_dataset(recipe: Recipe) -> str:
    """The dataset that fresh data goes to: the first that the recipe names without a version."""
    watched = [recipe.monitor.data] if recipe.monitor and recipe.monitor.data else []
    for ref in (*recipe.references()[0], *watched):
        if "@" not in ref:
            return ref
    raise InputError('Fresh data needs a dataset that the recipe names without a version: data = "sweden".')


def refresh(session: Session, recipe: Recipe, options: JobOptions) -> None:
    """Import what the job's source has now. The same figures as last time change nothing."""
    if options.source is None:
        return
    name = refreshed_dataset(recipe)
    earlier = newest_dataset(session, name)
    if options.source in OFFICES:
        from mortdb.services.data.fetch import fetch

        fetch(session, name, source=options.source, age_basis=options.age_basis, base_url=options.base_url)
    else:
        from mortdb.services.data.data_import import import_dataset

        files: dict[str, Any] = _pick_files(Path(options.source), options.patterns)
        simulated = earlier is not None and earlier.simulated
        import_dataset(
            session,
            name,
            **files,
            age_basis=options.age_basis,
            population_date=options.population_date,
            sex=options.sex,
            simulated=simulated,
            options=options.read_options(),
        )


def _pick_files(folder: Path, patterns: dict[str, str]) -> dict[str, Path]:
    """The newest file of each role."""
    try:
        files = [file for file in folder.iterdir() if file.is_file() and not _LITTER.search(file.name)]
        files.sort(key=lambda file: (file.stat().st_mtime_ns, file.name))
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be read: {error.strerror}. Check --from.") from None
    if patterns:
        picked = {
            role: file
            for role, pattern in patterns.items()
            for file in files
            if fnmatchcase(file.name.lower(), pattern.lower())
        }
        if missing := [pattern for role, pattern in patterns.items() if role not in picked]:
            raise InputError(f'No file in {folder} matches "{missing[0]}". Put one there, or change the job.')
        return picked
    picked = {_role(file): file for file in files}
    if len(picked) == 1:
        return {"file": files[-1]}
    picked.pop("file", None)
    if set(picked) not in ({"deaths", "exposure"}, {"deaths", "population"}):
        raise InputError(
            f"The names of the {len(files)} files in {folder} do not say which to read. Give the job --file "
            "PATTERN, or --deaths PATTERN with --exposure PATTERN or --population PATTERN."
        )
    return picked


def _role(file: Path) -> str:
    return next((role for role, words in _NAMES.items() if re.search(words, file.name.lower())), "file")
