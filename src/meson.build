# One library a layer. A layer links only to those below it, so a call that points the wrong way fails to link
# in that layer's unit tests.
src_include = include_directories('.')
# For the layers that no request for an item passes through. The program's code is resident beside the cache.
for_size = get_option('optimization') == '3' ? ['optimization=s'] : []

subdir('base')
subdir('tls')
subdir('uring')
subdir('codec')
subdir('store')
subdir('flash')
subdir('tiering')
subdir('compression')
subdir('protocol')
subdir('net')
subdir('client')
subdir('config')
subdir('process')
subdir('observe')
subdir('service')
subdir('snapshot')
subdir('importing')
subdir('takeover')
subdir('metrics')
subdir('admin')
subdir('upgrade')
subdir('server')

ringcached = executable('ringcached', 'main.cc', dependencies: server_dep, override_options: for_size, install: true)
