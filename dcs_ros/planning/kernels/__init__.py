"""The compiled core of an agent's round. Its work is linear in the horizon, for a given number of binding constraints.

    flow, compliance, lanes   one profile's dynamics, and how its controls and its gains give way to a force
    bodies, moments           an agent with its copies of the neighbours, and where their variables take them
    bounds, half_planes       its constraints, which become `rows` only where they are near to binding
    problem                   all that, as one local problem
    consensus                 its ADMM variables

For given multipliers, the feed-forward controls and each disturbance's gains have closed forms. So the fast solver
works on the dual, by Newton's method on the few constraints that bind:

    working_set  finds those constraints
    dual         states their dual function, with `spread` for the part that the gains contribute
    newton       maximises it, with `cones` for matrix multipliers and `box_qp` for the step
    improvement  uses them for a better answer where the best is too dear
"""
