namespace CertLifecycle.Tests.Support;

internal static class Namespaces
{
    /// <summary>Skips the test unless it may have a mount namespace of its own.</summary>
    public static async Task RequireAsync()
    {
        await using var child = new Child("unshare", ["-m", "true"]);
        Assert.SkipUnless(await child.WaitAsync() == 0, "This user cannot make a mount namespace.");
    }
}
