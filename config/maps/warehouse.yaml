# A hall of 20 by 12 m with eight racks, drawn in the form that map_saver writes.
image: warehouse.png
mode: trinary
resolution: 0.05
origin: [-0.5, -0.5, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
