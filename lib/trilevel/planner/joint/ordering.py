"""Today's orders for a group."""

from dataclasses import replace

from trilevel import multi
from trilevel.planner.joint.groups import Group


def order_together(group: Group, seed: int) -> dict[str, int]:
    group = _with_debts(group)
    stock, pipeline, backlog = {}, [], {}
    for item in group.parts:
        state, fraction = item.terms.state(), group.fractions[item.name]
        stock[item.name] = max(state.net_stock, 0) * fraction
        supplier = group.plant.parts[item.name].supplier
        pipeline += [
            multi.Shipment(supplier, {item.name: order.quantity * fraction}, order.age)
            for order in item.orders_within_reach(state, group.reviews[supplier])
        ]
    parts = {part.name: part for part in group.parts}
    for item in group.products:
        net_stock = parts.get(item.name, item).terms.stock or 0
        backlog[item.name] = max(-net_stock, 0)
    units = group.policy(seed).quantities(multi.State(stock, backlog, pipeline))
    return {part: count // group.fractions[part] for part, count in units.items()}


def _with_debts(group: Group) -> Group:
    """Only a product can be owed. So a part with a negative stock becomes one that never sells."""
    owed = [p for p in group.parts if (p.terms.stock or 0) < 0 and p.name not in group.needs]
    never = [replace(part, demand=part.demand[:0]) for part in owed]
    needs = group.needs | {part.name: {part.name: 1.0} for part in owed}
    return replace(group, products=group.products + never, needs=needs)
