import manifest from '../../package.json' with { type: 'json' };

/** Each is bundled apart, as `dist/hook-<name>.cjs`, so that a hook loads only those that it uses. */
export const HOOK_LIBRARIES: string[] = manifest.config.hookLibraries;
