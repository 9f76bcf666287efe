control_sources += files(
  'arrivals.c', 'departures.c', 'drops.c', 'lanes.c', 'lineup.c', 'loops.c', 'memory.c', 'playing.c', 'port.c',
  'stream_ids.c', 'trunks.c')
