control_sources += files(
  'drops.c', 'lanes.c', 'lineup.c', 'listing.c', 'loops.c', 'memory.c', 'playing.c', 'port.c', 'receive.c',
  'send.c', 'stream_ids.c', 'trunks.c')
