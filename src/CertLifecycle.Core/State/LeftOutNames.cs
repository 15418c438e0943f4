namespace CertLifecycle.State;

/// <summary>Names that could not be validated, and that the certificate does without for now.</summary>
/// <param name="Names">The names.</param>
/// <param name="Error">Why the last attempt with them failed.</param>
/// <param name="Count">How many attempts with them have failed since they were first left out.</param>
/// <param name="RetryAt">When they are tried again.</param>
internal sealed record LeftOutNames(IReadOnlyList<string> Names, RenewalError Error, int Count, DateTimeOffset RetryAt);

/// <summary>How often a lineage has been changed back to the names or settings that it had just left.</summary>
/// <param name="Count">How often in a row, each time by another process than the time before.</param>
/// <param name="LastAt">When it last was.</param>
/// <param name="LastBy">The node and the application that did it.</param>
internal sealed record Reversals(int Count, DateTimeOffset LastAt, string LastBy);
