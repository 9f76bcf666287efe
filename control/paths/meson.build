control_sources += files('outlet.c', 'paths.c')
