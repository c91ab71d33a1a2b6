# One agent's orders for one stage of planning.
uint32 agent         # index in the scenario
uint32 rounds        # ADMM rounds to run; may be 0
uint32[] neighbours  # the agents that it keeps clear of and holds copies of, ascending
uint32[] holders     # the agents that hold a copy of it, ascending
float64[] margins    # [neighbours, T+1] their shares of the margin for uncertainty, m; may be empty
uint32 age           # rounds that its group has spent on the present guess
uint32 guess         # if positive, start afresh from a guess: 1 for the first, 2 for one that a search has found
Tracks avoid         # unused
float64 quantile     # with a guess: the least margin of any distance from now on, in standard deviations
float64[] route      # with a guess: [T+1, q] the positions to take as that guess, m; if empty, the agent finds its own
bool anchored        # start from the anchor, which is at first the guess, in rounds that keep it safe
float64 advance      # if anchored: first move the anchor by this share of the way to the last result
