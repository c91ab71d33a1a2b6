# Square cells, of which the blocked ones are endless upright obstacles. A width of 0 means that there is no map.
uint32 width        # cells in a row
uint32 height       # rows
float64 resolution  # m, a cell's side
float64[3] origin   # x and y (m) of the first cell's outer corner, and the yaw of the rows (rad)
uint32[] runs       # row after row from the origin: the numbers of free and of blocked cells in turn, free first
