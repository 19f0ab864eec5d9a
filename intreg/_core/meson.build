# A kernel is one line here, and a stub beside this file. One whose name ends in `extended` is
# built as C++, in which it computes in double-double: see common/real.h.
kernels = {
  'tol': 'evaluation/tol.pyx',
  'products': 'evaluation/products.pyx',
  'pilot': 'pilot/pilot.pyx',
  'ralg': 'ascent/ralg.pyx',
  'planes': 'ascent/planes.pyx',
  'ldl': 'sparse/ldl.pyx',
  'walk': 'sparse/walk.pyx',
  'formal': 'formal/formal.pyx',
  'stencil': 'grid/stencil.pyx',
  'simplex': 'simplex/simplex.pyx',
  'extended': 'simplex/simplex.pyx',
  'polyhedron': 'polyhedron/polyhedron.pyx',
  'polyhedron_extended': 'polyhedron/polyhedron.pyx',
  'lanes': 'lanes/lanes.pyx',
  'tableau': 'tableau/tableau.pyx',
}

checks = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-I', meson.project_source_root(),
  '-X', 'language_level=3,cdivision=True,wraparound=False,auto_pickle=False,binding=False',
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checks),
]
# Error-free sums and products need every operation rounded exactly as it is written.
compile_args = ['-ffp-contract=off', '-fno-math-errno', '-Wno-psabi', '-Wno-unused-function']
if not get_option('boundscheck')
  compile_args += '-DCYTHON_WITHOUT_ASSERTIONS'
endif
# `lanes` is compiled for each number of unknowns. -O3 takes twice as long for no faster code.
# Its loops are short and already on vectors: as calls of memset they would cost it a tenth more.
unrolled_args = cc.get_supported_arguments(
  '-O2', '-fpeel-loops', '-fno-tree-pre', '-fno-tree-vectorize', '-fno-tree-loop-distribute-patterns',
)
link_args = []
if host_machine.system() == 'windows'
  link_args += '-static'  # the compiler's own libraries, which users do not have
  if cc.get_id() == 'gcc'
    # GCC aligns the Windows stack to 16 bytes only, yet spills AVX registers by aligned moves.
    compile_args += '-Wa,-muse-unaligned-vector-move'
  endif
endif

instruction_sets = {'_portable': []}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    '_avx2': ['-mavx2', '-mfma'],
    '_avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma'],
  }
  if get_option('native')
    best = '_portable'
    foreach suffix, macro : {'_avx2': '__AVX2__', '_avx512': '__AVX512VL__'}
      best = cc.get_define(macro, args: '-march=native') != '' ? suffix : best
    endforeach
    instruction_sets = {best: instruction_sets[best]}
  endif
endif

# Each kernel is translated once and compiled for each instruction set; __init__.py imports one
# build. These have one build only: `batch` tells it what the processor runs.
single_builds = {'batch': 'batch.pyx', 'plain': 'plain.pyx'}
foreach kernel, source : single_builds + kernels
  is_cpp = kernel.endswith('extended')
  output = kernel + (is_cpp ? '.cpp' : '.c')
  translated = custom_target(
    input: source,
    output: output,
    depfile: output + '.dep',
    command: [
      cython, cython_args, is_cpp ? ['--cplus'] : [],
      '--module-name', 'intreg._core.' + kernel, '--depfile', '@INPUT@', '-o', '@OUTPUT@',
    ],
  )
  foreach suffix, flags : kernel in single_builds ? {'': []} : instruction_sets
    args = compile_args + flags + ['-DPyInit_@0@=PyInit_@0@@1@'.format(kernel, suffix)]
    args += kernel == 'lanes' ? unrolled_args : []
    py.extension_module(
      kernel + suffix, translated,
      c_args: args, cpp_args: args + ['-O2', '-fno-exceptions', '-w'],
      include_directories: 'common', link_args: link_args,
      limited_api: '3.11', subdir: 'intreg/_core', install: true,
    )
  endforeach
  py.install_sources(kernel + '.pyi', subdir: 'intreg/_core')
endforeach
py.install_sources('__init__.py', subdir: 'intreg/_core')
