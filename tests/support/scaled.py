"""The same case in other units of power and of money."""

from dataclasses import fields, is_dataclass, replace

# By a column's name or ending, the powers of the two factors. The first that fits counts.
DIMENSIONS = (
    (("variable_cost", "payment", "price", "value_of_lost_load", "cost_per_mw"), (0, 1)),
    (("cost", "cost_per_hour"), (1, 1)),
    (("_mw", "energy_mwh", "reservoir_mwh", "co2_cap_t", "base_mva", "no_load_heat"), (1, 0)),
)


def scaled(thing, power, money):
    if isinstance(thing, tuple) and not hasattr(thing, "_fields"):
        return tuple(scaled(each, power, money) for each in thing)
    if not is_dataclass(thing):
        return thing
    changes = {}
    for name in (field.name for field in fields(thing) if field.init):
        value = getattr(thing, name)
        if type(value) in (int, float):
            of_power, of_money = next((d for ends, d in DIMENSIONS if name.endswith(ends)), (0, 0))
            changes[name] = (
                value * power**of_power * money**of_money if of_power or of_money else value
            )
        else:
            changes[name] = scaled(value, power, money)
    return replace(thing, **changes)
