control_sources += files(
  'admission.c', 'dynamic.c', 'keepalive.c', 'mesh.c', 'rdac.c', 'receive.c', 'refresh.c', 'startup.c',
  'strays.c', 'table.c')
