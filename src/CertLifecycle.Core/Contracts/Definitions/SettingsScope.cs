namespace CertLifecycle;

/// <summary>
/// What the readers of one document share: where they resolve paths and secrets, and what they found wrong.
/// </summary>
internal sealed class SettingsScope(string baseDirectory, ISecretCipher? cipher)
{
    public string BaseDirectory => baseDirectory;

    /// <summary>Whether the renewal that is being read has several lineages.</summary>
    public bool IsSplit { get; set; }

    public ISecretCipher? Cipher => cipher;

    public List<string> Problems { get; } = [];

    public List<string> Warnings { get; } = [];

    public void ThrowIfProblems(string heading)
    {
        if (Problems.Count > 0)
            throw new CertLifecycleException(ErrorKind.Configuration, Failures.List(heading, [.. Problems.Distinct()]));
    }
}
