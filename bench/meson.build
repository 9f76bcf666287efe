sim = declare_dependency(dependencies: [control, engine], link_with: static_library('sim',
  'lab/instance.c', 'lab/lab.c',
  'sim/calls.c', 'sim/memory.c', 'sim/replay.c', 'sim/sim.c', 'sim/slave.c', 'sim/sockets.c', 'sim/traffic.c',
  c_args: strict, dependencies: [control, engine]))
sim_sources = files('sim/main.c', 'sim/report.c')
