project('ringcache', 'cpp',
  version: '1.2.0',
  license: 'MIT',
  meson_version: '>=1.0.0',
  default_options: ['cpp_std=c++20', 'warning_level=2', 'buildtype=release', 'b_ndebug=if-release',
    # Each library is one unit, since the standard headers take most of a file's time.
    'unity=on', 'unity_size=100',
    # Under -fPIC g++ inlines no function that a shared library could replace.
    'b_staticpic=false', 'b_pie=true'])

add_project_arguments('-DRINGCACHE_VERSION="@0@"'.format(meson.project_version()), '-Wshadow', language: 'cpp')
# Designated initialisers that leave members at their defaults are this project's way to pass options.
add_project_arguments('-Wno-missing-field-initializers', language: 'cpp')
# g++ takes the files of a unit for headers, and so would warn of members whose types are file-local.
if meson.get_compiler('cpp').get_id() == 'gcc'
  add_project_arguments('-Wno-subobject-linkage', language: 'cpp')
endif
# Only clang has it. It checks the annotations of src/base/thread_annotations.h.
add_project_arguments(meson.get_compiler('cpp').get_supported_arguments('-Wthread-safety'), language: 'cpp')

# g++ would copy and clear short runs of bytes with `rep`, whose start alone takes longer than parsing a request.
add_project_arguments(meson.get_compiler('cpp').get_supported_arguments(
  '-mmemcpy-strategy=libcall:-1:noalign', '-mmemset-strategy=vector_loop:256:noalign,libcall:-1:noalign'),
  language: 'cpp')
# The server's code is resident beside the cache, so what it never calls is left out.
add_project_arguments('-ffunction-sections', '-fdata-sections', language: 'cpp')
add_project_link_arguments('-Wl,--gc-sections', language: 'cpp')
# libFuzzer steers by coverage, so every layer that a fuzzer reaches is instrumented.
if get_option('fuzzers').enabled()
  assert(meson.get_compiler('cpp').get_id() == 'clang', 'The fuzzers need clang: set CXX=clang++-19')
  assert(get_option('tests').enabled(), 'The fuzzers are tests: add -Dtests=enabled')
  add_project_arguments('-fsanitize=fuzzer-no-link',
    '-fsanitize-coverage-ignorelist=' + (meson.project_source_root() / 'tests/fuzz/unguided.txt'), language: 'cpp')
  add_project_link_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif

fmt_dep = dependency('fmt')
openssl_dep = dependency('openssl', version: '>=3.0')
sasl_dep = dependency('libsasl2')
threads_dep = dependency('threads')
toml_dep = dependency('tomlplusplus')
liburing_dep = dependency('liburing', version: '>=2.3')
numa_dep = dependency('numa')
zstd_dep = dependency('libzstd', version: '>=1.5')
xxhash_dep = dependency('libxxhash').partial_dependency(compile_args: true, includes: true)

subdir('src')
subdir('tools')
subdir('packaging')

doctest_dep = dependency('doctest', required: get_option('tests'))
if doctest_dep.found()
  subdir('tests')
endif

benchmark_dep = dependency('benchmark', required: get_option('benchmarks'))
if benchmark_dep.found()
  subdir('bench')
endif
