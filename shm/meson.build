shm = declare_dependency(dependencies: [wire, base], link_with: static_library('shm',
  'decide.c', 'layout.c', 'messages.c', 'names.c', 'peers.c', 'radios.c', 'ring.c', 'setup.c',
  c_args: strict, dependencies: [wire, base]))
