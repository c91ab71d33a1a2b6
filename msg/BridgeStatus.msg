# Where the real vehicles are in their sequence. Sent five times a second and at each change.
string GROUNDED=grounded  # before arming, and after the landing; external robots then get no commands
string ARMING=arming
string CLIMBING=climbing  # to the starts, until all have settled there
string READY=ready        # holding or flying, as the mission node says
string STOPPING=stopping  # after a fault, or a call to hold or land
string HOLDING=holding    # stopped; only a landing follows
string LANDING=landing

builtin_interfaces/Time stamp
string phase   # one of the above
bool ready     # The swarm may plan and fly. When this turns false, it must stop
string reason  # Why not, in words; on the ground, what keeps the vehicles from arming, and any warnings
