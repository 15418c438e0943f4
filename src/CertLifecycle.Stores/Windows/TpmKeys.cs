using System.Runtime.Versioning;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>Keys in the Platform Crypto Provider. A key's name shows whether it is the machine's or a user's.</summary>
internal sealed class TpmKeys(StoreLocation location) : IKeyProvider
{
    private const string MachinePrefix = "CertLifecycle-machine-";
    private const string UserPrefix = "CertLifecycle-user-";

    public string Identity => location == StoreLocation.LocalMachine ? "the TPM (machine)" : "the TPM (user)";

    [SupportedOSPlatform("windows")]
    public static X509Certificate2 LinkToKey(IssuedCertificate certificate, string name)
    {
        using var key = Find(name)
            ?? throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The key {name} is not in this machine's TPM: that was cleared, "
                    + "or another machine or user made the key. Force a renewal here with NoCache."
            );

        // CopyWithPrivateKey cannot be used: this provider does not report that a key is the machine's, so the link
        // would name a user's key.
        var leaf = X509CertificateLoader.LoadCertificate(certificate.FullChain[0].Span);
        var provider = CngProvider.MicrosoftPlatformCryptoProvider.Provider;
        new KeyLink(name, provider, LegacyType: 0, IsMachineKey(name), KeySpec: 0).AttachTo(leaf);
        return leaf;
    }

    public Task<string> CreateKeyAsync(KeyType keyType, CancellationToken cancellationToken)
    {
        if (!OperatingSystem.IsWindows())
            throw new PlatformNotSupportedException();

        var isMachine = location == StoreLocation.LocalMachine;
        var name = $"{(isMachine ? MachinePrefix : UserPrefix)}{Guid.NewGuid():N}";
        var parameters = new CngKeyCreationParameters
        {
            Provider = CngProvider.MicrosoftPlatformCryptoProvider,
            ExportPolicy = CngExportPolicies.None,
            KeyCreationOptions = isMachine ? CngKeyCreationOptions.MachineKey : CngKeyCreationOptions.None,
        };
        var algorithm = keyType switch
        {
            KeyType.P256 => CngAlgorithm.ECDsaP256,
            KeyType.P384 => CngAlgorithm.ECDsaP384,
            KeyType.P521 => CngAlgorithm.ECDsaP521,
            _ => CngAlgorithm.Rsa,
        };
        if (algorithm == CngAlgorithm.Rsa)
        {
            var length = BitConverter.GetBytes(RsaKeySize(keyType));
            parameters.Parameters.Add(new CngProperty("Length", length, CngPropertyOptions.None));
        }

        try
        {
            CngKey.Create(algorithm, name, parameters).Dispose();
            return Task.FromResult(name);
        }
        catch (CryptographicException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The TPM made no {keyType} key. {exception.Message} Check that the machine has a TPM that is ready; "
                    + "many know only Rsa2048 and P256."
            );
        }
    }

    public Task<AsymmetricAlgorithm?> OpenKeyAsync(string name, CancellationToken cancellationToken)
    {
        if (!OperatingSystem.IsWindows())
            throw new PlatformNotSupportedException();

        using var key = Find(name);
        return Task.FromResult(key is null ? null : WindowsKeys.ToAlgorithm(key));
    }

    public Task DeleteKeyAsync(string name, CancellationToken cancellationToken)
    {
        if (!OperatingSystem.IsWindows())
            throw new PlatformNotSupportedException();

        using var key = Find(name);
        key?.Delete();
        return Task.CompletedTask;
    }

    private static bool IsMachineKey(string name) => name.StartsWith(MachinePrefix, StringComparison.Ordinal);

    private static int RsaKeySize(KeyType keyType) =>
        keyType switch
        {
            KeyType.Rsa2048 => 2048,
            KeyType.Rsa3072 => 3072,
            KeyType.Rsa4096 => 4096,
            _ => 8192,
        };

    [SupportedOSPlatform("windows")]
    private static CngKey? Find(string name)
    {
        var scope = IsMachineKey(name) ? CngKeyOpenOptions.MachineKey : CngKeyOpenOptions.None;
        var options = CngKeyOpenOptions.Silent | scope;
        return CngKey.Exists(name, CngProvider.MicrosoftPlatformCryptoProvider, options)
            ? CngKey.Open(name, CngProvider.MicrosoftPlatformCryptoProvider, options)
            : null;
    }
}
