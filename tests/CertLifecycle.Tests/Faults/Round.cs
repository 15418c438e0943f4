using System.Globalization;

namespace CertLifecycle.Tests.Faults;

/// <summary>
/// A rig for one round of many. FAULT_ROUNDS and FAULT_SEED turn the quick form of the seeded tests into a long one.
/// </summary>
internal sealed class Round : Rig
{
    public static int Count(int quick) =>
        int.Parse(Environment.GetEnvironmentVariable("FAULT_ROUNDS") ?? $"{quick}", CultureInfo.InvariantCulture);

    public static Random NewRandom() =>
        new(int.Parse(Environment.GetEnvironmentVariable("FAULT_SEED") ?? "1", CultureInfo.InvariantCulture));

    /// <summary>
    /// Wherever a run has stopped, a server that starts finds a pair that belongs together, or nothing yet.
    /// </summary>
    public void AssertPairMatches(bool mustExist)
    {
        if (mustExist || (File.Exists(At("tls/fullchain.pem")) && File.Exists(At("tls/privkey.pem"))))
            Installed().Dispose();
    }
}
