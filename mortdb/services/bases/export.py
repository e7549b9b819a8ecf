"""Writing a version's rates to a file, or a set's to a folder."""

import hashlib
import os
from dataclasses import dataclass, replace
from pathlib import Path

from mortdb.actuarial.settings import one_of
from mortdb.actuarial.terms import Span, parse_span
from mortdb.errors import InputError, at
from mortdb.formats.exports import WRITERS
from mortdb.formats.exports.extract import LAYOUTS, Extract
from mortdb.formats.exports.profile import Profile, read_profile
from mortdb.formats.folders import require_room, write_folder
from mortdb.formats.output import write_file
from mortdb.formats.source import load
from mortdb.services.arguments import split_ref
from mortdb.services.bases.extracts import Choice, chosen_time, extract_of
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.selection import tell_nearest_decade
from mortdb.services.session import Session
from mortdb.storage.sets import BasisSet

# The name of the profile's copy in a set's folder.
PROFILE_FILE = "profile.toml"


@dataclass(frozen=True)
class Exported:
    """`content` says in words which rates the file has, and `notes` what their user must know.

    For a set, `fingerprint` and `sha256` are both the checksum of the folder's manifest.
    """

    ref: str
    path: str
    fingerprint: str
    content: str
    sha256: str = ""
    notes: tuple[str, ...] = ()


def export(
    session: Session,
    ref: Ref,
    output: str | os.PathLike[str],
    *,
    sex: str | None = None,
    ages: Span | None = None,
    year: int | None = None,
    years: Span | None = None,
    born: Span | None = None,
    by: str | None = None,
    layout: str = "long",
    measure: str | None = None,
    decimal: str = ".",
    profile: str | os.PathLike[str] | None = None,
    parameters: bool = False,
    file_format: str | None = None,
) -> Exported:
    """Write a version's rates in the format that the file's name ends in; by default all of them.

    `profile` is a TOML file with another system's layout, and `parameters` writes Makeham's a, b and c in
    place of rates. A set goes to the folder `output`, with a file in `file_format` for each member.
    """
    time_axis, span = chosen_time(year, years, born, by)
    choice = Choice(
        sex=sex,
        ages=None if ages is None else parse_span(ages, "ages"),
        by=time_axis,
        span=span,
        layout=one_of(*LAYOUTS).read("layout", layout),
        measure="q" if measure is None else one_of("q", "mu").read("measure", measure),
        decimal=one_of(".", ",").read("decimal", decimal),
        parameters=parameters,
    )
    if parameters and replace(choice, sex=None, decimal=".") != Choice(parameters=True):
        raise InputError("--parameters writes whole laws. Leave out the ages, years, --layout and --measure.")
    layout_wanted = None if profile is None else read_profile(profile)
    catalogue = Catalogue(session)
    basis_set = _set_named(catalogue, ref, output)
    suffix = _suffix(output, file_format, layout_wanted, is_folder=basis_set is not None)
    if layout_wanted:
        with at(str(profile)):
            choice = choice.under(_for_format(layout_wanted, suffix))
    _check_format(output, suffix, choice)
    if basis_set:
        return _export_set(catalogue, basis_set, output, suffix, choice, profile)
    extract = extract_of(catalogue, ref, choice)
    data = WRITERS[suffix](extract)
    write_file(output, data)
    _tell_of(catalogue, extract, choice)
    checksum = hashlib.sha256(data).hexdigest()
    return Exported(
        extract.ref, os.fspath(output), extract.fingerprint, extract.content, checksum, extract.notes
    )


def rates_file(catalogue: Catalogue, ref: object, *, layout: str = "long") -> bytes:
    """All of a version's period tables as CSV. An approved version gives the same bytes at any time."""
    return WRITERS[".csv"](extract_of(catalogue, ref, Choice(layout=layout)))


def _set_named(catalogue: Catalogue, ref: object, output: str | os.PathLike[str]) -> BasisSet | None:
    """A bare name is the set that applies today, as with a basis; or else the newest."""
    name, which = split_ref(ref)
    series = catalogue.sets(name)
    if not series:
        return None
    if Path(output).suffix.lower() in WRITERS:
        if catalogue.is_basis(name):
            return None
        raise InputError(
            f"{name} is a set, which is written to a folder. Give -o a folder's name, and choose the files' "
            "format with --file-format."
        )
    today = catalogue.session.today()
    if which is not None or not any(s.status == "approved" and s.effective <= today for s in series):
        return catalogue.basis_set(ref)
    applying, newest = catalogue.basis_set(f"{name}@{today}"), series[-1]
    if newest != applying:
        catalogue.session.tell(f"{applying.ref} applies today. There is also {newest.ref} ({newest.status}).")
    return applying


def _suffix(output: object, file_format: str | None, profile: Profile | None, *, is_folder: bool) -> str:
    named = {}
    if not is_folder and (ending := Path(str(output)).suffix.lower()) in WRITERS:
        named["the file's name"] = ending
    if file_format is not None:
        formats = one_of(*(suffix[1:] for suffix in WRITERS))
        named["--file-format"] = f".{formats.read('--file-format', file_format)}"
    if profile and profile.format:
        named["the profile's format"] = f".{profile.format}"
    if len(set(named.values())) > 1:
        said = " and ".join(f"{where} says {suffix[1:]}" for where, suffix in named.items())
        raise InputError(f"{output}: {said}. Make them agree.")
    if not named and not is_folder:
        raise InputError(f"{output}: the name gives no format. End it in one of {', '.join(WRITERS)}.")
    return next(iter(named.values()), ".csv")


def _for_format(profile: Profile, suffix: str) -> Profile:
    """Check the profile against the format. Prophet's tables have the years across unless it says not."""
    if suffix != ".csv" and (profile.decimal != "." or profile.separator):
        raise InputError("Only CSV has a decimal mark and a separator to choose. Remove those keys.")
    if suffix != ".fac":
        return profile
    for key in ("headers", "sex_codes"):
        for name, label in (getattr(profile, key) or {}).items():
            if not str(label).isascii() or set(str(label)) & set('",'):
                raise InputError(
                    f'{key}.{name} is "{label}", but .fac takes ASCII with no comma or quote. Change it.'
                )
    time_keys = [key for key in profile.key_names if key in ("year", "birth_year")]
    if profile.layout is None and time_keys == [profile.key_names[-1]]:
        return replace(profile, layout="grid")
    return profile


def _check_format(output: object, suffix: str, choice: Choice) -> None:
    if choice.decimal != "." and suffix != ".csv":
        raise InputError(f"{output}: only CSV has a decimal mark to choose. Leave out --decimal.")
    if suffix == ".xml" and (choice.profile or choice.parameters):
        raise InputError(f"{output}: XTbML has one layout, with q by age. Choose another format.")
    if choice.measure == "mu" and suffix == ".xml":
        raise InputError(f"{output}: XTbML holds q only. Leave out --measure, or choose another format.")
    if choice.measure == "mu" and choice.layout == "long" and suffix != ".fac" and not choice.profile:
        raise InputError("The long layout has both mu and q. Leave out --measure, or add --layout grid.")


def _tell_of(catalogue: Catalogue, extract: Extract, choice: Choice) -> None:
    if choice.span and choice.by == "birth-year":
        tell_nearest_decade(catalogue, extract.ref, choice.span)
    if extract.status not in ("approved", "published"):
        catalogue.session.tell(f"{extract.ref} is not approved: its status is {extract.status}.")
    if not extract.notes:
        return
    if choice.parameters:
        catalogue.session.tell(f"{extract.ref}: {' '.join(extract.notes)}")
    elif choice.profile and choice.profile.table == "improvement":
        catalogue.session.tell(f"{extract.ref}: {extract.notes[0]}")


def _export_set(
    catalogue: Catalogue,
    basis_set: BasisSet,
    output: str | os.PathLike[str],
    suffix: str,
    choice: Choice,
    profile: str | os.PathLike[str] | None,
) -> Exported:
    require_room(output, "set")
    # A name has no version, so that the valuation system finds next year's table in the same place.
    extracts = {
        f"{member.basis}{suffix}": extract_of(catalogue, member.ref, choice)
        for member in basis_set.members
        if not member.retires
    }
    if not extracts:
        raise InputError(f"{basis_set.ref} only retires bases, and has no rates. Name another set.")
    files = {}
    for name, extract in extracts.items():
        with at(extract.ref):
            files[name] = WRITERS[suffix](extract)
    if "manifest.json" in files:
        raise InputError("The basis manifest would take the manifest's name. Choose another --file-format.")
    if profile is not None:
        files[PROFILE_FILE] = load(profile).data
    about = {
        "set": basis_set.ref,
        "status": basis_set.status,
        "effective": basis_set.effective,
        "retired": [member.ref for member in basis_set.members if member.retires],
    }
    entries = {
        name: {key: value for key, value in extract.about().items() if key not in ("table", "layout")}
        for name, extract in extracts.items()
    }
    checksum = write_folder(output, files, "set", about, entries)
    for extract in extracts.values():
        _tell_of(catalogue, extract, choice)
    if basis_set.status != "approved":
        catalogue.session.tell(f"{basis_set.ref} is not approved: its status is {basis_set.status}.")
    members = ", ".join(extract.ref for extract in extracts.values())
    notes = tuple(f"{extract.ref}: {note}" for extract in extracts.values() for note in extract.notes)
    return Exported(basis_set.ref, os.fspath(output), checksum, f"{members} and a manifest", checksum, notes)
