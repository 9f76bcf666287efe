control_sources += files('homebrew_trunk.c', 'login.c')
