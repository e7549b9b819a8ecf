"""The methods that test and compare versions, and hand them to others."""

from pandas import DataFrame

from mortdb import results
from mortdb._api.wrapping import Methods, method
from mortdb.services.backtest import backtest
from mortdb.services.bases import export
from mortdb.services.comparison import diff
from mortdb.services.experience import company_test, experience, factors
from mortdb.services.review import report

_YEARS = "Calendar years, such as `2015-2024` or `last 5`."
_FACTORS = "The rating factors, and `sex` if wanted."
_HEADLINE_AGE = "The age of the headline divisor. By default 65."


class ReviewMethods(Methods):
    """Tests, comparisons and exports"""

    experience_tests = method(
        experience.experience_tests,
        DataFrame,
        years=_YEARS,
        parameters="How many were fitted to these deaths.",
        returns="A frame with `sex`, `test`, `statistic`, `p_value` and more.",
        example='db.experience_tests("m90", data="sweden", ages="60-95", years="last 5")',
    )
    experience = method(
        experience.experience,
        DataFrame,
        years=_YEARS,
        by="What to group by.",
        band="How many ages a band holds.",
        returns="A frame with the groups, `exposure`, `actual`, `expected`, `ratio`, `lower` and `upper`.",
        example='db.experience("m90", data="sweden", ages="60-95", years="last 5", by=["sex", "age"])',
    )
    factor_tests = method(
        factors.factor_tests,
        DataFrame,
        by=_FACTORS,
        years=_YEARS,
        returns="A frame with `factor`, `statistic`, `p_value` and more.",
        example='db.factor_tests("best-estimate@2", data="fund", by=["sex", "product"])',
    )
    factors = method(
        factors.factors,
        DataFrame,
        by=_FACTORS,
        years=_YEARS,
        reference='The levels that the others are set against, such as `{"sex": "female"}`.',
        returns="A frame with `factor`, `level`, `deaths`, `expected`, `effect`, `std_error` and more.",
        example='db.factors("best-estimate@2", data="fund", by=["sex", "product"])',
    )
    company_test = method(
        company_test.company_test,
        results.CompanyTest[DataFrame],
        years="Calendar years. By default the data's last five.",
        reason="Why those in `exclude` are left out.",
        significance="The level of each test. By default 5 %.",
        basis="The basis that gets the adjusted benchmark as its next draft.",
        returns="A `CompanyTest`.",
        example='db.company_test("benchmark@1", data="company").tests',
    )
    backtest = method(
        backtest.backtest,
        results.Backtest[DataFrame],
        models="The models or recipes to score.",
        ages="The ages to fit. By default each model's own.",
        years="The years to fit at each origin: `last 20` or `from 1980`.",
        settings="Settings and recipe arguments, for each model that has them.",
        origins="The last years fitted. By default the latest 20 with outcomes.",
        every="The years from one origin to the next.",
        horizon="How many years ahead to score.",
        age="The age of the remaining lifetime and the divisor.",
        born="The birth year whose survivors are followed from `age`.",
        by="Group the scores by `horizon`, `sex`, `origin` or `year`; or `total`.",
        output="The HTML file to write.",
        returns="A `Backtest`.",
        example='db.backtest("lee-carter", "cbd", data="sweden", ages="60-89", years="last 20").scores',
    )
    diff = method(
        diff.diff,
        results.Diff[DataFrame],
        first="The version to compare from.",
        second="The one to compare to.",
        age=_HEADLINE_AGE,
        returns="A `Diff`.",
        example='db.diff("best-estimate@1", "best-estimate@2").summary["headline"]',
    )
    report = method(
        report.report,
        results.Reported,
        refs="The versions to review, or one set.",
        as_set="Take the name for a set's.",
        against="The version to compare with.",
        output="The HTML file to write.",
        age=_HEADLINE_AGE,
        returns="A `Reported`.",
        example='db.report("best-estimate@2", output="review.html")',
    )
    export = method(
        export.export,
        results.Exported,
        ref="A version or a set.",
        output="The file to write, or for a set the folder.",
        year="The period table of this year.",
        years="The period tables of these years.",
        by="All period tables, or all cohort tables.",
        layout="`long`, with a row for each rate, or `grid`, with the years across.",
        measure="What a grid holds. By default `q`.",
        decimal="With a comma, a CSV is as Swedish and Danish Excel opens it.",
        profile="A TOML file with another system's layout.",
        parameters="Write Makeham's a, b and c.",
        file_format="The format of a set's files, or of a file with another ending.",
        returns="An `Exported`.",
        example='db.export("best-estimate@2", "rates.xlsx", born="1950-1970")',
    )
