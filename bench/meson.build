sim = declare_dependency(dependencies: [control, engine], link_with: static_library('sim',
  'lab/instance.c', 'lab/lab.c', 'lab/past.c',
  'load/checker.c', 'load/judge.c', 'load/plan.c', # The tests call these, so they need no DPDK.
  'sim/calls.c', 'sim/homebrew_client.c', 'sim/ipsc_peer.c', 'sim/memory.c', 'sim/radios.c', 'sim/replay.c', 'sim/sim.c', 'sim/slave.c',
  'sim/slave_rdac.c', 'sim/sockets.c', 'sim/traffic.c',
  c_args: strict, dependencies: [control, engine]))
sim_sources = files('sim/main.c', 'sim/report.c')

discard = custom_target(input: 'suite/discard.bpf.c', output: 'discard.bpf.o', depfile: 'discard.d', command: bpf_compiler)
steer = custom_target(input: 'load/steer.bpf.c', output: 'steer.bpf.o', depfile: 'steer.d', command: bpf_compiler)

# DPDK's compiler flags force an instruction set, so only the files that see DPDK get them.
on_dpdk = declare_dependency(link_with: static_library('on_dpdk', 'load/dpdk.c', 'suite/bare.c', 'suite/bare_master.c',
  custom_target(input: steer, output: 'steer.built.h', command: ['touch', '@OUTPUT@']),
  c_args: [strict, '-O3', '-DALLOW_EXPERIMENTAL_API'], dependencies: [sim, dpdk]))

# The floor is compiled as the engine is.
floor = declare_dependency(link_with: static_library('floor', 'suite/floor.c', c_args: [strict, '-O3'], dependencies: sim))
bench_needs = [floor, sim, dpdk_io, on_dpdk]
bench_sources = [
  custom_target(input: discard, output: 'discard.built.h', command: ['touch', '@OUTPUT@']),
  files('load/charts.c', 'load/frames.c', 'load/generator.c', 'load/options.c', 'load/page.c', 'load/register.c',
        'load/runs.c', 'load/search.c', 'load/sockets.c', 'load/talkers.c', 'load/trial.c', 'suite/link.c'),
  files('suite/chart.c', 'suite/crowd.c', 'suite/delay.c', 'suite/engine.c', 'suite/files.c', 'suite/reports.c', 'suite/load.c',
        'suite/main.c', 'suite/pool.c', 'suite/results.c', 'suite/small.c', 'suite/soak.c', 'suite/stage.c', 'suite/engine_loop.c',
        'suite/control_voice.c', 'suite/steps.c', 'suite/trunks.c', 'suite/wire.c', 'suite/xdp.c',
        'suite/hotspots.c', 'suite/motorola.c', 'suite/conversations.c', 'suite/mix.c',
        'suite/call_rate.c', 'suite/socket_loop.c', 'suite/socket_workers.c')]
