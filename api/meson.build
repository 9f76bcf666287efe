api_needs = [shm, libevent]
api = declare_dependency(dependencies: api_needs, link_with: static_library('api',
  'client.c', 'conditions.c', 'contents.c', 'values.c',
  c_args: strict, dependencies: api_needs))
