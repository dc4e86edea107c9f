/** The process's environment without git's variables, save those that `keep` matches. */
export const envWithoutGit = (keep?: RegExp): NodeJS.ProcessEnv =>
  Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !name.startsWith('GIT_') || keep?.test(name)),
  );
