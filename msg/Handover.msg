# Some agents changed to new policies in flight.
int32 step           # at which they did, counted from the first of the report's `paths`
string cause         # in words
string[] agents
float64 seconds      # from the cause to the certificate
float64 flight_risk  # the bound for these agents from `step` until they rest, as known then
float64 risk_spent   # the bound for the whole swarm from `step` to the next handover, or to the report's end
