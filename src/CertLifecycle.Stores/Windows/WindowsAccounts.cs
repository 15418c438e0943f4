using System.Runtime.Versioning;
using System.Security.Principal;

namespace CertLifecycle.Stores;

/// <summary>
/// Finds accounts. Built-in accounts have localized names, so their English names are mapped to SIDs.
/// </summary>
[SupportedOSPlatform("windows")]
internal static class WindowsAccounts
{
    public static SecurityIdentifier Find(string account)
    {
        account = account.Trim();
        try
        {
            if (FindBuiltInSid(account) is { } sid)
                return new SecurityIdentifier(sid);
            if (account.StartsWith("S-1-", StringComparison.OrdinalIgnoreCase))
                return new SecurityIdentifier(account.ToUpperInvariant());

            return (SecurityIdentifier)new NTAccount(account).Translate(typeof(SecurityIdentifier));
        }
        catch (SystemException exception) when (exception is not OutOfMemoryException)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The account '{Text.Excerpt(account)}' was not found. "
                    + $"{exception.Message} Correct its name, or give its SID."
            );
        }
    }

    private static string Normalize(string account) =>
        account
            .ToUpperInvariant()
            .Replace(@"NT AUTHORITY\", "", StringComparison.Ordinal)
            .Replace(@"BUILTIN\", "", StringComparison.Ordinal)
            .Replace(" ", "", StringComparison.Ordinal);

    private static string? FindBuiltInSid(string account) =>
        Normalize(account) switch
        {
            "EVERYONE" => "S-1-1-0",
            "SERVICE" => "S-1-5-6",
            "AUTHENTICATEDUSERS" => "S-1-5-11",
            "IUSR" => "S-1-5-17",
            "SYSTEM" or "LOCALSYSTEM" => "S-1-5-18",
            "LOCALSERVICE" => "S-1-5-19",
            "NETWORKSERVICE" => "S-1-5-20",
            "ADMINISTRATORS" => "S-1-5-32-544",
            "USERS" => "S-1-5-32-545",
            "REMOTEDESKTOPUSERS" => "S-1-5-32-555",
            "IIS_IUSRS" => "S-1-5-32-568",
            _ => null,
        };
}
