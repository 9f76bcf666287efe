control_sources += files(
  'admission.c', 'dropped.c', 'dynamic.c', 'keepalive.c', 'mesh.c', 'rdac.c', 'receive.c',
  'refresh.c', 'signal.c', 'startup.c', 'strays.c', 'table.c')
