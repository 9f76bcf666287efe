control_sources += files(
  'keepalive.c', 'mesh.c', 'msc.c', 'nat_rebinding.c', 'rdac.c', 'receive.c', 'saving.c', 'sessions.c',
  'signal.c', 'startup.c', 'unowned.c')
