namespace CertLifecycle.Stores.Import;

/// <summary>Identifies simple-acme's plugins by the first eight digits of their GUIDs, which are unique.</summary>
internal static class SimpleAcmePlugins
{
    private const int IdLength = 8;

    public static string? IdOf(LenientJson options)
    {
        var guid = options["Plugin"].Text?.Trim('{', ' ').ToLowerInvariant();
        return guid?[..Math.Min(IdLength, guid.Length)];
    }
}

internal static class TargetPlugin
{
    public const string Manual = "e239db3b";
    public const string Csr = "5c3db0fb";
    public const string Iis = "54deb3ee";
    public const string IisBinding = "2f5dd428";
    public const string IisSite = "d7940b23";
    public const string IisSites = "cdd79a68";
}

internal static class CsrPlugin
{
    public const string Rsa = "b9060d4b";
    public const string Ec = "9aadcf71";
}

internal static class OrderPlugin
{
    public const string Unsplit = "b705fa7c";
    public const string ByDomain = "b7c331d4";
    public const string ByHost = "874a86e4";
}

internal static class ValidationPlugin
{
    public const string None = "a37b41dc";
    public const string Manual = "e45d62b9";
    public const string SelfHosting = "c7d5e050";
    public const string TlsSelfHosting = "a1565064";
    public const string FileSystem = "1c77b3a4";
    public const string Ftp = "bc27d719";
    public const string Sftp = "048aa2e7";
    public const string WebDav = "7e191d0e";
    public const string Rest = "11ba2994";
    public const string Script = "8f1da72e";
    public const string AcmeDns = "c13acc1b";
    public const string Cloudflare = "73af2c2e";
    public const string Route53 = "4e5dc595";
    public const string Azure = "aa57b028";
    public const string Rfc2136 = "ed5dc9d1";
    public const string GoogleCloud = "b61505e9";
    public const string DigitalOcean = "1a87d670";
    public const string GoDaddy = "966c4c3d";
    public const string Hetzner = "7176cc8f";
}

internal static class StorePlugin
{
    public const string None = "cfdd7caa";
    public const string PemFiles = "e57c70e4";
    public const string PfxFile = "2a2c576f";
    public const string CentralSsl = "af1f77b6";
    public const string MachineStore = "e30adc8e";
    public const string UserStore = "95ee94e7";
    public const string P7bFile = "221310a3";
    public const string KeyVault = "dbfa91e2";
}

internal static class InstallationPlugin
{
    public const string None = "aecc502c";
    public const string Script = "3bb22c70";
    public const string Iis = "ea6a5be3";
    public const string IisFtp = "13058a79";
}
