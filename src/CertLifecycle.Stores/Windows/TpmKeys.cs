using System.Runtime.Versioning;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>Keys in the Platform Crypto Provider. A key's name says whose it is.</summary>
internal sealed class TpmKeys(StoreLocation location) : IKeyProvider
{
    private const string MachinePrefix = "CertLifecycle-machine-";

    public string Identity => location == StoreLocation.LocalMachine ? "the TPM (machine)" : "the TPM (user)";

    [SupportedOSPlatform("windows")]
    public static X509Certificate2 Join(IssuedCertificate certificate, string name)
    {
        using var key = Find(name)
            ?? throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The key {name} is not in this machine's TPM: that was cleared, or another machine or user made the key. Force a renewal here with NoCache."
            );

        // Not with CopyWithPrivateKey: this provider does not tell that a key is the machine's, so the link would name
        // a user's.
        var leaf = X509CertificateLoader.LoadCertificate(certificate.FullChain[0].Span);
        new KeyLink(
            name,
            CngProvider.MicrosoftPlatformCryptoProvider.Provider,
            LegacyType: 0,
            name.StartsWith(MachinePrefix, StringComparison.Ordinal),
            KeySpec: 0
        ).AttachTo(leaf);
        return leaf;
    }

    public Task<string> CreateKeyAsync(KeyType keyType, CancellationToken cancellationToken)
    {
        if (!OperatingSystem.IsWindows())
            throw new PlatformNotSupportedException();
        var isMachine = location == StoreLocation.LocalMachine;
        var name = $"{(isMachine ? MachinePrefix : "CertLifecycle-user-")}{Guid.NewGuid():N}";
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
            parameters.Parameters.Add(
                new CngProperty(
                    "Length",
                    BitConverter.GetBytes(
                        keyType switch
                        {
                            KeyType.Rsa2048 => 2048,
                            KeyType.Rsa3072 => 3072,
                            KeyType.Rsa4096 => 4096,
                            _ => 8192,
                        }
                    ),
                    CngPropertyOptions.None
                )
            );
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
                $"The TPM made no {keyType} key. {exception.Message} Check that the machine has a TPM that is ready; many know only Rsa2048 and P256."
            );
        }
    }

    public Task<AsymmetricAlgorithm?> OpenKeyAsync(string name, CancellationToken cancellationToken) =>
        Task.FromResult(OperatingSystem.IsWindows() ? Open(name) : throw new PlatformNotSupportedException());

    public Task DeleteKeyAsync(string name, CancellationToken cancellationToken)
    {
        if (!OperatingSystem.IsWindows())
            throw new PlatformNotSupportedException();
        using var key = Find(name);
        key?.Delete();
        return Task.CompletedTask;
    }

    [SupportedOSPlatform("windows")]
    private static AsymmetricAlgorithm? Open(string name)
    {
        using var key = Find(name);
        return key is null ? null
            : key.AlgorithmGroup == CngAlgorithmGroup.Rsa ? new RSACng(key)
            : new ECDsaCng(key);
    }

    [SupportedOSPlatform("windows")]
    private static CngKey? Find(string name)
    {
        var options =
            CngKeyOpenOptions.Silent
            | (
                name.StartsWith(MachinePrefix, StringComparison.Ordinal)
                    ? CngKeyOpenOptions.MachineKey
                    : CngKeyOpenOptions.None
            );
        return CngKey.Exists(name, CngProvider.MicrosoftPlatformCryptoProvider, options)
            ? CngKey.Open(name, CngProvider.MicrosoftPlatformCryptoProvider, options)
            : null;
    }
}
