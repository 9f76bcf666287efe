config_needs = [shm, csv, dependency('libsodium')]
config = declare_dependency(dependencies: config_needs, link_with: static_library('config',
  'alerts.c', 'claims.c', 'config.c', 'difference.c', 'finish.c', 'gather.c', 'geography.c', 'hosts.c', 'keys.c', 'line.c',
  'lists.c', 'login.c', 'messages.c', 'parse.c', 'protocols.c', 'ranges.c', 'scalars.c', 'secrets.c', 'show.c', 'trunks.c',
  'names/columns.c', 'names/csv.c', 'names/encoding.c', 'names/json.c', 'names/names.c', 'names/rows.c', 'names/titles.c',
  c_args: strict, dependencies: config_needs))
