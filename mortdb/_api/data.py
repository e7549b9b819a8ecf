"""The methods on deaths and exposure."""

from pandas import DataFrame

from mortdb import results
from mortdb._api.help_text import USUAL_MEANINGS
from mortdb._api.wrapping import Methods, import_method, method
from mortdb.services.data import data_import, data_review, datasets, fetch, records
from mortdb.services.review import data_report

_DATASET = USUAL_MEANINGS["data"]
_NAME = "The dataset that gets the version."
_FACTORS = "The columns to keep a split by, such as `product` or `amount=50000,150000`."
_SEX = "The sex of a file that names none, or the one to keep."
_WEIGHT = "What is counted: `lives` or `amounts`."
_IMPORTED = "A `Stored`, or with `dry_run` a `Preview`."


class DataMethods(Methods):
    """Data"""

    data_import = import_method(
        data_import.import_dataset,
        results.Preview[DataFrame],
        name=_NAME,
        file="A file with both deaths and exposure.",
        deaths="A file of deaths.",
        exposure="A file of central exposure or mean population.",
        population="A file of counts at the turn of each year.",
        weight=_WEIGHT,
        sex=_SEX,
        open_age="Gather this age and all above it in an open group.",
        factors=_FACTORS,
        returns=_IMPORTED,
        example='db.data_import("sweden", deaths="SWE.Deaths_1x1.txt", exposure="SWE.Exposures_1x1.txt")',
    )
    data_import_records = import_method(
        records.import_records,
        results.Preview[DataFrame],
        name=_NAME,
        file="The member records.",
        weight=_WEIGHT,
        sex=_SEX,
        factors=_FACTORS,
        skip_invalid="Leave out impossible rows.",
        returns=_IMPORTED,
        example='db.data_import_records("fund", "members.csv", years="2015-2024", factors=["product"])',
    )
    data_fetch = import_method(
        fetch.fetch,
        results.Preview[DataFrame],
        name=_NAME,
        source="`scb` or `statbank`.",
        timeout="The seconds allowed for each call.",
        retries="Further tries of a call that fails.",
        returns=_IMPORTED,
        example='db.data_fetch("sweden", source="scb", years="last 20")',
    )
    data_list = method(
        datasets.list_datasets,
        DataFrame,
        returns="A frame with `dataset`, `version`, `ages`, `years` and more.",
        example="db.data_list()",
    )
    data_show = method(
        datasets.show_dataset,
        results.DatasetDetails[DataFrame],
        ref=_DATASET,
        returns="A `DatasetDetails`.",
        example='db.data_show("sweden")["totals"]',
    )
    data_cells = method(
        datasets.observations,
        DataFrame,
        ref=_DATASET,
        returns="A frame with `sex`, `age`, `year`, `deaths` and `exposure`.",
        example='db.data_cells("sweden", ages=range(60, 91), years=2020)',
    )
    data_check = method(
        data_review.check_dataset,
        DataFrame,
        ref=_DATASET,
        cells="Give each cell concerned.",
        returns="A frame with `kind`, `sex`, `cells` and `message`, or with `cells` a row for each cell.",
        example='db.data_check("sweden", ages="30-90")',
    )
    data_report = method(
        data_report.data_report,
        DataFrame,
        ref=_DATASET,
        against="A dataset to compare with.",
        output="The file to write, if any.",
        returns="A frame with `figure`, `sex`, `age`, `year`, `value`, `lower`, `upper` and more.",
        example='db.data_report("fund", against="sweden", output="fund.html")',
    )
    data_diff = method(
        data_review.diff_datasets,
        DataFrame,
        first="The dataset version to compare from.",
        second="The one to compare to.",
        everything="Add the years that only one version has.",
        returns="A frame with `sex`, `age`, `year`, `change`, and deaths and exposure on each side.",
        example='db.data_diff("sweden@1", "sweden@2")',
    )
