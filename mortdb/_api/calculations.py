"""The methods that give figures from one version."""

from pandas import DataFrame

from mortdb import results
from mortdb._api.wrapping import Methods, method
from mortdb.services.calculations import (
    divisors,
    figures,
    income_pension,
    intervals,
    life_tables,
    occupational,
)
from mortdb.services.comparison import value


class CalculationMethods(Methods):
    """Calculations"""

    table = method(
        life_tables.table,
        DataFrame,
        survivors="Add `survivors` and `deaths`.",
        excess="Add `male_excess`.",
        returns="A frame with `sex`, `age`, `year`, `birth_year`, `mu`, `q` and `e`.",
        example='db.table("m90", sex="female", ages="60-70")',
    )
    measures = method(
        life_tables.measures,
        DataFrame,
        age="The age to measure from. By default the first.",
        standard_year="The year of the dataset's population.",
        returns="A frame with `sex`, `age`, `e`, `modal_age`, `median_age` and more.",
        example='db.measures("dus06-voluntary", born=1960, age=65)',
    )
    divisor = method(
        divisors.divisor,
        DataFrame,
        decimals="Round the divisors to this many decimals.",
        returns="A frame with `sex`, `age`, `months`, `year`, `birth_year`, `formula`, `rate` and `divisor`.",
        example='db.divisor("m90", age=65, sex="female", rate="1.6%")',
    )
    value = method(
        value.value,
        results.PortfolioValue[DataFrame],
        cash_flows="Give the expected payments by year.",
        sensitivities="Give the liability under other assumptions.",
        returns="A `PortfolioValue`.",
        example='db.value("m90", portfolio="members.csv", date="2026-12-31", rate="1.6%").liability',
    )
    income_pension = method(
        income_pension.income_pension,
        DataFrame,
        born="The birth years whose fixed divisors are wanted.",
        year="The year of the accounts whose economic divisors are wanted.",
        fixing_age="The age from which the divisors are fixed.",
        basis="A forecast to set beside the observed divisors.",
        liability="A file with `birth_year` and `amount`.",
        returns="A frame with `birth_year`, `age`, `months`, `divisor` and more.",
        example='db.income_pension(data="sweden", born=1959)',
    )
    occupational = method(
        occupational.occupational,
        DataFrame,
        agreement="`SAF-LO`, `ITP`, `KAP-KL` or `PA16`. By default all four.",
        provider="The providers of 2020 whose name holds this text, or `all`.",
        rate="Another provider's rate, with `e`.",
        e="Its remaining lifetime at 65.",
        year="The period table of this year. By default this year's.",
        born="The cohort table of this birth year.",
        base_rate="The rate to approximate from. By default 1.75 %.",
        printed="Approximate with the agency's figures.",
        returns="A frame with `name`, `rate`, `e`, `approximate` and more.",
        example='db.occupational(agreement="ITP", printed=True)',
    )
    interval = method(
        intervals.interval,
        DataFrame,
        measure="The figure to give an interval for.",
        workers="How many threads to use. The result is the same.",
        returns="A frame with the figure, `lower`, `median`, `upper` and `level`.",
        example='db.interval("best-estimate@1", age=65, born=1970, level="90%")',
    )
    figure_tables = method(
        figures.figure_tables,
        DataFrame,
        returns="A frame with `source`, `table_name`, `measures` and more.",
        example="db.figure_tables()",
    )
    figures = method(
        figures.figures,
        DataFrame,
        source="A paper, as `figure_tables` names it.",
        table="One of its tables.",
        measure="One measure, such as `q`, `e` or `divisor`.",
        born="Birth years.",
        notes="Keep only the figures with a note, such as the misprints.",
        returns="A frame with `source`, `table_name`, `measure`, `value`, `unit`, `note` and more.",
        example='db.figures("dus06", notes=True)',
    )
