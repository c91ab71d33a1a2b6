"""The fast solver's compiled core.

For given multipliers, the feed-forward controls and each disturbance's gains have closed forms. So the local problem
is solved through its dual, by Newton's method on the few constraints that bind:

    working_set  finds those constraints
    dual         states their dual function, with `spread` for the part that the gains contribute
    newton       maximises it, with `cones` for matrix multipliers and `box_qp` for the step
"""
