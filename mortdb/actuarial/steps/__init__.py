"""The recipe steps, by name."""

from mortdb.actuarial.registry import Registry
from mortdb.actuarial.steps.step import Step

STEPS: Registry[Step] = Registry(
    "step",
    __name__,
    {
        "scale": "scale:SCALE",
        "add": "add:ADD",
        "shift-ages": "shift_ages:SHIFT_AGES",
        "graduate": "graduate:GRADUATE",
        "insured-ratio": "insured_ratio:INSURED_RATIO",
        "improve": "improve:IMPROVE",
        "makeham-by-decade": "cohort_makeham:MAKEHAM_BY_DECADE",
        "makeham-neutral": "cohort_makeham:MAKEHAM_NEUTRAL",
        "unisex": "unisex:UNISEX",
        "close": "close:CLOSE",
        "calibrate": "calibrate:CALIBRATE",
        "company-test": "company_test:COMPANY_TEST",
        "quantile": "quantile:QUANTILE",
    },
)
