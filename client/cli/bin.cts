#!/usr/bin/env node
// CommonJS, because these must be set before the first file is read in the background, as loading a module does.

// Each running DuckDB query occupies a thread of this pool, which files and DNS also need.
process.env.UV_THREADPOOL_SIZE ??= '16';
// The SDK warns that later releases drop Node 20. Ours is pinned before those.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

void import('./main.js');
