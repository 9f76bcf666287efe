shm = declare_dependency(dependencies: [wire, base], link_with: static_library('shm',
  'decide.c', 'endpoints.c', 'layout.c', 'messages.c', 'names.c', 'radios.c', 'ring.c', 'setup.c',
  c_args: strict, dependencies: [wire, base]))
