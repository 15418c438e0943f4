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
        if (secret is null)
            return null;

        var password = await secret.RevealAsync(cancellationToken);
        if (password.Length > MaxLength || (password.Length == 0 && !mayBeEmpty))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{setting} has {password.Length} characters, and must have 1 to {MaxLength}."
            );
        }

        return password;
    }
}
