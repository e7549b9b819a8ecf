"""A column of personal numbers, which fills the gaps in birth date and sex and must agree with them."""

from collections import Counter
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from mortdb.actuarial.data.members import NEVER, Integers, Members
from mortdb.formats.records.identity import (
    Identities,
    could_be_danish,
    pass_modulus_11,
    read_cpr_numbers,
    read_identities,
)
from mortdb.formats.records.reading import MemberReading, RowFault
from mortdb.formats.records.values import NO_SEX

_CENTURY_DAYS = (36524, 36525)
_UNCLEAR = "personal_number could be a child's or a centenarian's; write it with twelve digits"


class PersonalNumbers:
    """`is_danish` is true where the header says CPR. Under `personnummer`, the first numbers settle it."""

    def __init__(self, is_danish: bool, today: date, last_day: int) -> None:
        self._is_danish, self._today, self._last_day = is_danish, today, last_day
        self._is_settled = is_danish
        self._could_be_danish = False
        self._counts: Counter[str] = Counter()

    def read(self, texts: pa.Array, members: Members, faults: list[RowFault]) -> tuple[Members, Integers]:
        """The members with their gaps filled, and who each row is, or 0."""
        numbers = self._identities(texts, members)
        no_birth, no_sex = members.birth == NEVER, members.sex == NO_SEX
        hint = "; if they are Danish, pass --map HEADER=cpr_number" if self._could_be_danish else ""
        faults += [
            RowFault(f"{reason}{hint}", rows & (no_birth | no_sex)) for reason, rows in numbers.faults.items()
        ]
        faults.append(RowFault(_UNCLEAR, numbers.century_unclear & no_birth))
        # Another country's numbers pass the check now and then, and must not be compared.
        if numbers.valid.mean() > 0.5:
            apart = np.abs(numbers.birth.astype(np.int64) - members.birth)
            is_same = (apart == 0) | (~numbers.has_century & np.isin(apart, _CENTURY_DAYS))
            other_birth = numbers.valid & ~no_birth & ~is_same
            other_sex = numbers.valid & ~no_sex & (numbers.sex != members.sex)
            if self._is_danish:
                # With no check digit, it may well be the number that is wrong.
                self._counts["disagree"] += int((other_birth | other_sex).sum())
            else:
                faults.append(RowFault("birth_date and personal_number disagree", other_birth))
                faults.append(RowFault("sex and personal_number disagree", other_sex))
        last = np.minimum(np.minimum(members.exit, members.death), self._last_day)
        is_guess = no_birth & numbers.valid & ~numbers.has_century & (members.entry <= last)
        self._counts["centenarians"] += int((is_guess & (last - numbers.birth > max(_CENTURY_DAYS))).sum())
        birth = np.where(no_birth & numbers.valid, numbers.birth, members.birth)
        sex = np.where(no_sex & numbers.valid, numbers.sex, members.sex)
        return replace(members, birth=birth, sex=sex), np.where(numbers.valid, numbers.key, 0)

    def _identities(self, texts: pa.Array, members: Members) -> Identities:
        if self._is_danish:
            return read_cpr_numbers(texts)
        swedish = read_identities(texts, members.entry, self._today)
        if not self._is_settled:
            danish = read_cpr_numbers(texts)
            self._could_be_danish = could_be_danish(swedish, danish)
            if self._could_be_danish and pass_modulus_11(danish):
                self._is_danish, self._could_be_danish = True, False
                return danish
        self._is_settled = True
        return swedish

    def finish(self, reading: MemberReading) -> None:
        if self._is_danish and not self._is_settled:
            reading.remarks.append("The personal numbers were read as Danish CPR numbers.")
        if count := self._counts["centenarians"]:
            reading.remarks.append(
                "Personal numbers with no + that only fit a member over 100 (check their entry dates): "
                f"{count:,}."
            )
        if count := self._counts["disagree"]:
            reading.warn(
                "number-disagrees",
                f"rows whose CPR number gives another birth date or sex than their columns: {count:,}. "
                "The columns were used. Check them against the register.",
            )
