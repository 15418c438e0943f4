using System.Runtime.Versioning;
using System.Security.AccessControl;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Security.Principal;

namespace CertLifecycle.Stores;

/// <summary>Imports keys into Windows, and sets who may use them.</summary>
[SupportedOSPlatform("windows")]
internal static class WindowsKeys
{
    private const string SecurityProperty = "Security Descr";
    private const CngPropertyOptions AccessList = (CngPropertyOptions)4; // DACL_SECURITY_INFORMATION
    private const int GenericRead = unchecked((int)0x80000000);
    private const int GenericAll = 0x10000000;

    public static AsymmetricAlgorithm ToAlgorithm(CngKey key) =>
        key.AlgorithmGroup == CngAlgorithmGroup.Rsa ? new RSACng(key) : new ECDsaCng(key);

    /// <summary>
    /// Puts the key into the Software Key Storage Provider, and returns the certificate joined to it.
    /// </summary>
    public static X509Certificate2 Import(IssuedCertificate certificate, StoreLocation location, bool isExportable)
    {
        if (!certificate.HasPrivateKey)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                "The certificate is not in this Windows store with its key, and the key is not at hand. "
                    + "Supply it, or force a renewal."
            );
        }

        // 3DES, because Windows Server 2016 reads nothing newer. The file never leaves memory.
        var password = RandomNumberGenerator.GetHexString(32);
        var file = new Pkcs12Writer(password, isLegacy: true)
            .Add(certificate, Guid.NewGuid().ToString(), skip: _ => true)
            .Encode();

        var flags = X509KeyStorageFlags.PersistKeySet;
        flags |=
            location == StoreLocation.LocalMachine ? X509KeyStorageFlags.MachineKeySet : X509KeyStorageFlags.UserKeySet;
        if (isExportable)
            flags |= X509KeyStorageFlags.Exportable;

        return X509CertificateLoader.LoadPkcs12(file, password, flags);
    }

    public static void Grant(
        X509Certificate2 certificate,
        IReadOnlyList<SecurityIdentifier> readers,
        IReadOnlyList<SecurityIdentifier> controllers
    )
    {
        if (readers.Count + controllers.Count == 0)
            return;

        try
        {
            using var algorithm = (AsymmetricAlgorithm?)certificate.GetRSAPrivateKey()
                ?? certificate.GetECDsaPrivateKey();
            var key = (algorithm as RSACng)?.Key
                ?? (algorithm as ECDsaCng)?.Key
                ?? throw new CryptographicException("The key is not in a key storage provider.");
            var security = new CommonSecurityDescriptor(
                isContainer: false,
                isDS: false,
                key.GetProperty(SecurityProperty, AccessList).GetValue()!,
                offset: 0
            );

            foreach (var account in readers)
                Allow(security, account, GenericRead);
            foreach (var account in controllers)
                Allow(security, account, GenericAll);

            var bytes = new byte[security.BinaryLength];
            security.GetBinaryForm(bytes, 0);
            key.SetProperty(new CngProperty(SecurityProperty, bytes, AccessList | CngPropertyOptions.Persist));
        }
        catch (CryptographicException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                "The rights on the key could not be set. "
                    + $"{exception.Message} Run as the key's owner or an administrator."
            );
        }
    }

    private static void Allow(CommonSecurityDescriptor security, SecurityIdentifier account, int rights) =>
        security.DiscretionaryAcl!.AddAccess(
            AccessControlType.Allow,
            account,
            rights,
            InheritanceFlags.None,
            PropagationFlags.None
        );
}
