# One round's value of an agent's shared variables: the global value if `sender` is `owner`, else the sender's copy.
uint64 mission
uint32 stage
uint32 round           # within the stage
uint32 sender          # index in the scenario
uint32 owner           # index in the scenario
float64[] feedforward  # [T, m], row-major; it sets the mean path
float64[] gains        # T * history * m * n entries for fcc; else empty
float64[] radii        # [T+1], m, for pcc; else empty
