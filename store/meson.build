store_needs = [config, api, dependency('sqlite3')]
store = declare_dependency(dependencies: store_needs, link_with: static_library('store',
  'call_query.c', 'call_record.c', 'calls.c',
  'sqlite.c',
  c_args: strict, dependencies: store_needs))
