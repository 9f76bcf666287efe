api_needs = [shm, libevent]
api = declare_dependency(dependencies: api_needs, link_with: static_library('api',
  'client.c', 'conditions.c', 'contents.c', 'picker.c', 'selection.c', 'sort_keys.c', 'values.c',
  c_args: strict, dependencies: api_needs))
