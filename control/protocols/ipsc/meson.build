control_sources += files('ipsc.c', 'receive.c')
