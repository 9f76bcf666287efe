config_needs = [shm, csv, dependency('libsodium')]
config = declare_dependency(dependencies: config_needs, link_with: static_library('config',
  'claims.c', 'finish.c', 'keys.c', 'lists.c', 'names.c', 'parse.c', 'protocols.c', 'ranges.c', 'scalars.c', 'show.c', 'trunks.c',
  'login.c', 'secrets.c',
  c_args: strict, dependencies: config_needs))
