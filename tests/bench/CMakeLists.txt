add_executable(scan-bench scan_bench.c scan_baselines.c scan_rig.c)
target_link_libraries(scan-bench PRIVATE cpir_pir PkgConfig::jansson)

# The baselines get every advantage that the compiler can give them on this very CPU.
include(CheckCCompilerFlag)
check_c_compiler_flag(-march=native HAS_MARCH_NATIVE)
set_source_files_properties(scan_baselines.c PROPERTIES
  COMPILE_OPTIONS "-O3;-funroll-loops;$<$<BOOL:${HAS_MARCH_NATIVE}>:-march=native>")

add_executable(batch-replay batch_replay.c)
target_link_libraries(batch-replay PRIVATE cpir_planning cpir_owner)
