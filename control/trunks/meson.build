control_sources += files(
  'arrivals.c', 'departures.c', 'loops.c', 'port.c', 'trunks.c')
