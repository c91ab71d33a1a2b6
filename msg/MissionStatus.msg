# What the mission node is doing.
string WAITING=waiting    # for nodes or vehicles to come up
string PLANNING=planning
string FLYING=flying
string IDLE=idle          # holding, and ready for a goal
string ENDED=ended        # the mission node is about to exit

uint64 mission
string phase          # one of the above
uint32 round          # ADMM rounds so far
float64 cost          # the expected cost of the present iterate
float64 primal        # the largest disagreement between a copy and its global value, m
float64 dual          # the largest move of a global value in the last round, m
float64 worst_margin  # m; negative while some margin is missed
uint32 working        # agents that worked in the last stage
string outcome        # of the last mission, as in Report; empty while one runs
string reason         # why it ended so, or what the node is waiting for
bool checking         # the first plan is being made on the ground, so real vehicles must not arm yet
string[] warnings     # what the operator should know before arming, and before the present plan flies
