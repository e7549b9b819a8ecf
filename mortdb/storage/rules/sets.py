"""What an event must satisfy where sets are concerned. It is checked like the rules in `record`."""

from mortdb.storage.rules.conditions import (
    ACTION_OF_DECISION,
    Rule,
    acted,
    consecutive,
    decides,
    has,
    in_force,
    last_decision,
    listed,
    only_with,
)

ACTION_OF_SET_DECISION = {
    decision: f"set-{action}" for decision, action in ACTION_OF_DECISION.items() if decision != "published"
}


def decides_set(decisions: str, condition: str = "") -> str:
    """The event is one of these decisions, `c`, on the set `s`, and the condition holds."""
    among = listed(*decisions.split())
    return (
        "EXISTS (SELECT 1 FROM set_decisions c JOIN sets s ON s.event_id = c.set_id "
        f"WHERE c.event_id = NEW.id AND c.decision IN {among}{condition and f' AND ({condition})'})"
    )


def _member(condition: str) -> str:
    """The set `s` has a member, the version `m`, for which the condition holds."""
    return (
        "EXISTS (SELECT 1 FROM set_members l JOIN versions m ON m.event_id = l.version_id "
        f"WHERE l.event_id = s.event_id AND {condition})"
    )


def _decided_in(event_id: str) -> str:
    return f"EXISTS (SELECT 1 FROM decisions x WHERE x.event_id = {event_id} AND x.version_id = m.event_id)"


def _proposed_in_a_set(condition: str) -> str:
    """The version of the decision `d` was last proposed with a set, `s`, that this event does not decide."""
    return (
        f"EXISTS (SELECT 1 FROM sets s WHERE s.event_id = {last_decision('event_id')} "
        f"AND NOT {has('set_decisions', 'r.set_id = s.event_id')} AND {condition})"
    )


_ANY = "proposed approved rejected withdrawn"
_ENDINGS = "approved rejected withdrawn"
_WAITING = (
    "NOT EXISTS (SELECT 1 FROM set_decisions e WHERE e.set_id = s.event_id AND e.decision <> 'proposed' "
    "AND e.event_id < NEW.id) "
    "AND NOT EXISTS (SELECT 1 FROM sets n WHERE n.name = s.name AND n.version > s.version)"
)
_MEMBER_IN_FORCE = f"m.event_id = coalesce({in_force('m.basis', 's.effective')}, 0)"

SET_RULES = [
    only_with("sets", "set_members"),
    consecutive("sets", "version", "name"),
    Rule(
        f"{has('sets')} AND (NOT {has('set_members')} OR NOT {decides_set('proposed')} "
        f"OR {has('versions')} OR {has('datasets')})",
        "A set is stored with its members and its proposal, and with nothing else.",
    ),
    Rule(
        has(
            "set_decisions",
            "(r.decision = 'proposed') <> (r.set_id = NEW.id) "
            "OR NOT EXISTS (SELECT 1 FROM sets s WHERE s.event_id = r.set_id)",
        ),
        "A set is proposed once, as it is stored, and decided later. To change it, propose its next version.",
    ),
    Rule(
        " OR ".join(f"(NEW.action = '{a}') <> {decides_set(d)}" for d, a in ACTION_OF_SET_DECISION.items()),
        "A decision on a set and the action of its audit event must agree.",
    ),
    Rule(
        decides_set("proposed approved rejected", "trim(c.reason) = ''"),
        "The decision needs a reason. Pass --reason TEXT.",
    ),
    Rule(
        "(SELECT count(*) <> count(DISTINCT m.basis) FROM set_members l "
        "LEFT JOIN versions m ON m.event_id = l.version_id WHERE l.event_id = NEW.id)",
        "A set holds one version of each of its bases.",
    ),
    Rule(
        f"(SELECT count(*) FROM decisions r WHERE r.event_id = NEW.id) > 1 AND NOT {has('set_decisions')}",
        "Several versions are decided together only as a set. Run `mortdb set propose`.",
    ),
    Rule(
        decides_set(
            _ANY,
            has(
                "decisions",
                f"r.decision <> c.decision OR r.effective <> s.effective "
                f"OR NOT {_member('m.event_id = r.version_id')}",
            ),
        ),
        "A decision on a set is on its members alone, and the same for each, with the set's effective date.",
    ),
    Rule(
        decides_set(_ENDINGS, f"NOT ({_WAITING})"),
        "The set is already approved, rejected, withdrawn or superseded, which is final. Propose it anew.",
    ),
    Rule(
        decides_set(_ENDINGS, _member(f"{_decided_in('s.event_id')} <> {_decided_in('NEW.id')}")),
        "A set is decided whole: each member that it proposes, and no other.",
    ),
    Rule(
        decides_set("proposed approved", _member(f"NOT {_decided_in('NEW.id')} AND NOT {_MEMBER_IN_FORCE}")),
        "A member that its set does not propose must be in force on the set's effective date. "
        "Propose the set again, with the version that is.",
    ),
    Rule(
        decides_set("approved", acted("s.event_id")),
        "You cannot approve your own proposal. Ask another approver.",
    ),
    Rule(
        decides(_ANY, _proposed_in_a_set(_WAITING)),
        "The version waits in a set, and is decided only with it. See `mortdb set list`.",
    ),
    Rule(
        decides("approved", _proposed_in_a_set("1 = 1")),
        "The version was proposed in a set, and is not approved apart from it. Propose it again.",
    ),
]
