/** The message of the error that `attempt` throws. A message must come with its cure. */
export async function refusalOf(attempt) {
  try {
    await attempt();
  } catch (error) {
    if (!error.cure) throw error;
    return error.message;
  }
  return 'accepted';
}
