control_sources += files(
  'http.c', 'live.c', 'metrics.c', 'stream.c')
