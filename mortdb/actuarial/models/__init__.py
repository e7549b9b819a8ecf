"""The models, by name."""

from mortdb.actuarial.models.model import Model
from mortdb.actuarial.registry import Registry

MODELS: Registry[Model] = Registry(
    "model",
    __name__,
    {
        "kalman-apc": "kalman.definition:KALMAN_APC",
        "life-table": "life_table:LIFE_TABLE",
        "lee-carter": "family:LEE_CARTER",
        "dus06": "dus06:DUS06",
        "logit-simple": "logit:SIMPLE",
        "logit-detailed": "logit:DETAILED",
        "logit-smoothed": "logit:SMOOTHED",
        "finanstilsynet": "finanstilsynet:FINANSTILSYNET",
        "whittaker-henderson": "whittaker:WHITTAKER_HENDERSON",
        "makeham": "laws:MAKEHAM",
        "kannisto": "laws:KANNISTO",
        "apc": "family:APC",
        "cbd": "family:CBD",
        "m6": "family:M6",
        "m7": "family:M7",
        "plat": "family:PLAT",
        "renshaw-haberman": "family:RENSHAW_HABERMAN",
    },
)
