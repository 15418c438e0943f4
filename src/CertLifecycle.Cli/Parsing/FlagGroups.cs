using static CertLifecycle.Cli.Flags;

namespace CertLifecycle.Cli;

/// <summary>Flags that several commands share, in the order of the help.</summary>
internal static class FlagGroups
{
    public static IReadOnlyList<Flag> Global => [Store, CaBundle, Flags.Json, Verbose];

    public static IReadOnlyList<Flag> Selection => [Id, FriendlyName];

    public static IReadOnlyList<Flag> AcmeIssuer =>
        [Flags.Directory, Profile, Account, AcceptTos, EabKeyId, EabKey, AcmeProfile, PreferredChain, Lifetime];

    public static IReadOnlyList<Flag> Names => [CommonName, DnsNames, Ip];

    public static IReadOnlyList<Flag> Validators =>
        [HttpPort, TlsPort, Listen, WebRoot, Flags.DnsProvider, DnsResolvers, DnsWait];

    public static IReadOnlyList<Flag> WebRaNames => [Ou, Emails, MsGuid, MsSid];

    public static IReadOnlyList<Flag> WebRaMetadata => [Owner, Team, Contact, Labels];

    public static IReadOnlyList<Flag> InputCertificate =>
        [InCert, InKey, InPfxPassword, InJksPassword, InJksAlias, InJksKeyPassword];

    /// <summary>What every command takes that defines a renewal.</summary>
    public static IReadOnlyList<Flag> Definition =>
        [Flags.KeyType, Interval, .. Sinks, Hook, Script, Discovery, Id, FriendlyName, Yes, NoTask];

    /// <summary>A revocation writes no files, so the names of the output flags are aliases for its input.</summary>
    public static IReadOnlyList<Flag> Revocation =>
        [
            InCert.WithAliases("--cert"),
            InKey.WithAliases("--key"),
            InPfxPassword.WithAliases("--pfx-pwd", "--pfxpwd"),
            InJksPassword.WithAliases("--jks-pwd"),
            InJksAlias.WithAliases("--jks-alias"),
            InJksKeyPassword.WithAliases("--jks-alias-pwd", "--jks-key-pwd"),
            Reason,
            Yes,
        ];

    private static IReadOnlyList<Flag> Sinks =>
        [
            Cert,
            Key,
            Chain,
            FullChain,
            Pfx,
            PfxPassword,
            Jks,
            JksPassword,
            JksAlias,
            JksKeyPassword,
            WinStore,
            WinMachine,
            WinTpm,
            Overwrite,
        ];
}
