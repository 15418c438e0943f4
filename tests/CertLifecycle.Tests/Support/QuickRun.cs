namespace CertLifecycle.Tests.Support;

/// <summary>
/// Leaves tests out of <c>./test.sh quick</c>. One that starts a server is left out without any mark.
/// </summary>
internal static class QuickRun
{
    private static readonly string[] SmallTools = ["sh", "cp", "openssl"];

    public static bool IsOn { get; } = Environment.GetEnvironmentVariable("QUICK_TESTS") == "true";

    public static void SkipUnlessSmallTool(string program) =>
        Assert.SkipWhen(
            IsOn && !SmallTools.Contains(program),
            $"The quick run does not start {Path.GetFileName(program)}."
        );

    /// <summary>For a test that needs no server but takes many seconds.</summary>
    public static void SkipSlowTest() => Assert.SkipWhen(IsOn, "It is too slow for the quick run.");
}
