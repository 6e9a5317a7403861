# One library a layer. A layer links only to those below it, so a call that points the wrong way fails to link
# in that layer's unit tests.
src_include = include_directories('.')

subdir('base')
subdir('tls')
subdir('uring')
subdir('store')
subdir('flash')
subdir('tiering')
subdir('protocol')
subdir('net')
subdir('client')
subdir('config')
subdir('process')
subdir('observe')
subdir('service')
subdir('metrics')
subdir('admin')
subdir('snapshot')
subdir('server')

ringcached = executable('ringcached', 'main.cc', dependencies: server_dep, install: true)
