engine = declare_dependency(dependencies: shm, link_with: static_library('engine',
  'death_pipe.c', 'worker.c', 'io/pci.c', 'io/socket.c', 'io/stack.c',
  'trunks/homebrew.c', 'trunks/inbound.c', 'trunks/lanes.c', 'trunks/lineup.c', 'trunks/loops.c', 'trunks/map.c', 'trunks/memory.c',
  'trunks/notices.c', 'trunks/playing.c', 'trunks/receive.c', 'trunks/schedule.c', 'trunks/send.c',
  'trunks/sockets.c', 'trunks/stream_ids.c', 'trunks/trunks.c',
  'engine/backlog.c', 'engine/calls.c', 'engine/claim.c', 'engine/data_end.c', 'engine/echo.c',
  'engine/emergency.c', 'engine/engine.c', 'engine/fanout.c', 'engine/gate.c', 'engine/handover.c',
  'engine/forms.c', 'engine/ipsc_in.c', 'engine/playout.c', 'engine/jitter_in.c', 'engine/jitter_out.c', 'engine/timers.c', 'engine/owning_worker.c', 'engine/overflow.c',
  'engine/order.c', 'engine/outbox.c', 'engine/receive.c', 'engine/relay.c', 'engine/stamp.c', 'engine/tap.c',
  'engine/look_ahead.c', 'engine/sweep.c',
  c_args: [strict, '-O3'], dependencies: shm))

# DPDK's compiler flags force an instruction set, so only these files get them. DPDK's AF_XDP driver must
# find the functions that io/overrides.c has in place of others.
dpdk_io = declare_dependency(
  dependencies: [engine, libbpf, dpdk.partial_dependency(link_args: true, links: true)],
  link_args: ['-Wl,--export-dynamic-symbol=bind', '-Wl,--export-dynamic-symbol=send',
              '-Wl,--export-dynamic-symbol=bpf_xdp_attach'],
  link_with: static_library('dpdk_io',
    'io/af_xdp.c', 'io/device.c', 'io/eal.c', 'io/pools.c', 'io/port.c', 'io/overrides.c', bpf_objects['placeholder'],
    c_args: [strict, '-DALLOW_EXPERIMENTAL_API'], dependencies: [engine, libbpf, dpdk]))
