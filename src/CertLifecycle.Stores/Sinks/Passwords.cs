namespace CertLifecycle.Stores;

internal static class Passwords
{
    public const int MaxLength = 1024;

    /// <summary>Null if the setting is absent.</summary>
    public static async Task<string?> RevealAsync(
        Secret? secret,
        string setting,
        bool mayBeEmpty,
        CancellationToken cancellationToken
    )
    {
        var password = secret is null ? null : await secret.RevealAsync(cancellationToken);
        return password?.Length > MaxLength || (password == "" && !mayBeEmpty)
            ? throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{setting} has {password!.Length} characters, and must have 1 to {MaxLength}."
            )
            : password;
    }
}
